/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "policy/interpreter.h"

#include "flow.h"
#include "policy/packet.h"
#include "policy/standard.h"
#include "qosmap/session.h"

/* Stores the kind of 'flow', which is IP, in '*traffic', or returns why no
 * profile can name it. */
static enum skip
find_traffic(const struct flow *flow, enum traffic *traffic)
{
    if (flow->gtpu.error) {
        return flow->gtpu.error == GTPU_BAD_HEADER ? SKIP_BAD_GTPU_HEADER
                                                   : SKIP_BAD_GTPU_EXTENSION;
    }
    if (!flow->gtpu.valid) {
        *traffic = TRAFFIC_IP;
        return flow->nw_frag & FLOW_NW_FRAG_LATER ? SKIP_LATER_FRAGMENT
                                                  : SKIP_NONE;
    }

    switch (flow->gtpu.msg_type) {
    case GTPU_G_PDU:
        *traffic = TRAFFIC_G_PDU;
        return SKIP_NONE;
    case GTPU_ECHO_REQUEST:
    case GTPU_ECHO_RESPONSE:
        *traffic = TRAFFIC_ECHO;
        return SKIP_NONE;
    case GTPU_ERROR_INDICATION:
        *traffic = TRAFFIC_ERROR_INDICATION;
        return SKIP_NONE;
    case GTPU_END_MARKER:
        *traffic = TRAFFIC_END_MARKER;
        return SKIP_NONE;
    default:
        return SKIP_NOT_G_PDU;
    }
}

/* Returns the kind of 'flow', which is IP but not GTP-U.  A tunnel that a UE
 * has with anyone but a gateway is the subscriber's own affair. */
static enum traffic
find_encap(const struct profile *profile, const struct flow *flow)
{
    enum traffic traffic = TRAFFIC_IP + flow->gtpu.encap_type;
    struct tuple outer = tuple_of_outer(flow);
    bool at_gateway = false;
    bool at_ue = false;

    for (int end = 0; traffic_has_inner(traffic) && end < N_ENDS; end++) {
        at_gateway |=
            prefixes_cover(&profile->gateways, &outer.addresses[end]);
        at_ue |= policy_find_dnn(profile, &outer.addresses[end]) != NULL;
    }
    return at_ue && !at_gateway && !flow->gtpu.session_direction ? TRAFFIC_IP
                                                                 : traffic;
}

/* Takes the direction from 'source' if it is not yet known and 'source' says
 * exactly one. */
static void
take_direction(struct verdict *v, const char *source, bool uplink,
               bool downlink)
{
    if (v->direction == DIRECTION_UNKNOWN && uplink != downlink) {
        v->direction = uplink ? UPLINK : DOWNLINK;
        v->direction_source = source;
    }
}

static void
find_direction(const struct profile *profile, const struct flow *flow,
               struct verdict *v)
{
    struct tuple outer = tuple_of_outer(flow);
    const struct gtpu_key *key = key_of(flow, v->traffic);

    v->direction = DIRECTION_UNKNOWN;
    take_direction(
        v, "gateways",
        prefixes_cover(&profile->gateways, &outer.addresses[END_DST]),
        prefixes_cover(&profile->gateways, &outer.addresses[END_SRC]));
    take_direction(v, "the session", key->session_direction == SESSION_UPLINK,
                   key->session_direction == SESSION_DOWNLINK);
    if (!key->valid) {
        struct tuple user = tuple_of_user(flow, v->traffic);

        take_direction(v, "ue-pools",
                       policy_find_dnn(profile, &user.addresses[END_SRC]),
                       policy_find_dnn(profile, &user.addresses[END_DST]));
    } else if (key->present & GTPU_HAS_PDU_TYPE) {
        take_direction(v, "the PDU Session Container",
                       key->pdu_type == GTPU_PDU_UPLINK,
                       key->pdu_type == GTPU_PDU_DOWNLINK);
    }
}

static void
find_qos(const struct profile *profile, const struct gtpu_key *key,
         struct verdict *v)
{
    if (key->session_has_5qi) {
        v->qos = (struct qos){key->session_5qi, key->session_arp};
        v->qos_source = QOS_FROM_SESSION;
    } else if (v->traffic == TRAFFIC_G_PDU && key->has_qfi) {
        v->qos = profile->qos_of_qfi[key->qfi];
        v->qos_source = QOS_FROM_QFI;
    }
    if (!v->qos.qi && key->valid && key->ip_version && profile->qi_from_dscp) {
        v->qos.qi = profile->qi_from_dscp->qi_of_dscp[v->remapped[INNER]];
        v->qos_source = QOS_FROM_DSCP;
    }
    if (!key->session_has_5qi && key->session_guarantee == GUARANTEE_NON_GBR
        && standard_qi_is_gbr(v->qos.qi)) {
        v->qos = (struct qos){0, 0};
        v->qos_source = QOS_GUESS_REFUSED;
    }
}

static const struct boundary *
find_boundary(const struct profile *profile, const struct reading *r)
{
    for (size_t i = 0; i < profile->n_boundaries; i++) {
        if (reading_matches(&profile->boundaries[i].match, r)) {
            return &profile->boundaries[i];
        }
    }
    return NULL;
}

/* A tunnel that 'b' takes in only as "ip" is the user's packet itself. */
static void
cross(const struct boundary *b, struct verdict *v)
{
    bool as_tunnel =
        v->traffic != TRAFFIC_IP && b->match.traffic & (1U << v->traffic);

    v->boundary = b;
    v->remaps[OUTER] = as_tunnel ? &b->tunnel : &b->user;
    v->remaps[INNER] = as_tunnel ? &b->user : NULL;
    for (int header = 0; header < N_HEADERS; header++) {
        if (v->remaps[header] && v->arrived[header] != NO_HEADER) {
            v->remapped[header] =
                dscp_map_apply(v->remaps[header], v->arrived[header]);
        }
    }
}

/* Finds out all about 'flow' that does not take a search of the rules.  It is
 * IP, and arrives on the switch port called 'port', or if that is NULL, on one
 * that the profile does not name. */
void
policy_classify(const struct profile *profile, const struct flow *flow,
                const char *port, struct verdict *v)
{
    *v = (struct verdict){.arrived = {flow->nw_tos >> 2, NO_HEADER}};
    v->skip = find_traffic(flow, &v->traffic);
    if (v->skip) {
        return;
    }
    if (v->traffic == TRAFFIC_IP && profile->sees_encap) {
        v->traffic = find_encap(profile, flow);
    }

    const struct gtpu_key *key = key_of(flow, v->traffic);
    if (key->ip_version) {
        v->arrived[INNER] = key->ip_dscp;
    }
    v->reflected = traffic_has_inner(v->traffic) ? flow->gtpu.reflected_inner
                                                 : flow->gtpu.reflected_outer;

    find_direction(profile, flow, v);
    v->dnn_from_session = policy_find_session_dnn(profile, key);
    for (int i = 0; i < N_DIRECTIONS; i++) {
        struct reading r = reading_make(profile, flow, port, v, i);

        v->dnns[i] = r.dnn;
        v->boundaries[i] = find_boundary(profile, &r);
    }

    memcpy(v->remapped, v->arrived, sizeof v->remapped);
    if (v->boundaries[0] && v->boundaries[0] == v->boundaries[1]) {
        cross(v->boundaries[0], v);
    }
    find_qos(profile, key, v);
}

/* Returns the DSCP that a reflective rule gives the packet, or -1. */
static int
find_reflection(const struct profile *profile, const struct reading *r,
                const struct verdict *v)
{
    enum direction direction = v->direction;
    uint8_t reflected = v->reflected;

    /* An SA keeps its rule even where its peer has moved out of the pools. */
    bool applies = r->dnn ? r->dnn->reflective && direction == UPLINK
                          : profile->reflects && r->traffic == TRAFFIC_ESP
                                && reflected & REFLECTED_KNOWN
                                && direction != DOWNLINK;

    return applies && reflected & REFLECTED_MATCH ? reflected & DSCP_MAX : -1;
}

static enum reflect_op
find_reflect_op(const struct verdict *v)
{
    if (!verdict_is_reflective(v) || v->reflected & REFLECTED_KNOWN) {
        return REFLECT_NOTHING;
    }
    if (v->direction == DOWNLINK) {
        return traffic_has_inner(v->traffic) ? REFLECT_INNER : REFLECT_OUTER;
    }
    return v->direction == UPLINK && v->traffic == TRAFFIC_ESP
                   && v->reflected & REFLECTED_MATCH
               ? REFLECT_SA
               : REFLECT_NOTHING;
}

static void
choose(const struct profile *profile, const struct reading *r,
       const struct verdict *v, struct choice choices[N_HEADERS])
{
    const struct guarantee *guarantee = &profile->guarantee;
    int reflected = find_reflection(profile, r, v);
    const uint8_t signalled[N_HEADERS] = {r->key->session_outer,
                                          r->key->session_inner};
    const struct rule *rule = NULL;

    for (size_t i = 0; !rule && i < profile->n_rules; i++) {
        rule =
            reading_matches(&profile->rules[i], r) ? &profile->rules[i] : NULL;
    }
    for (int header = 0; header < N_HEADERS; header++) {
        const struct marking *m =
            rule ? &rule->markings.at[r->direction][header] : NULL;

        if (m && m->given) {
            choices[header] = (struct choice){m->mark, SOURCE_RULE, m->loc};
        } else if (header == OUTER && guarantee->given
                   && r->key->session_guarantee == GUARANTEE_LOST) {
            choices[header] = (struct choice){{DSCP_SET, guarantee->demoted},
                                              SOURCE_DEMOTION,
                                              guarantee->loc};
        } else if (reflected >= 0
                   && (header == OUTER || traffic_has_inner(r->traffic))) {
            choices[header] = (struct choice){.mark = {DSCP_SET, reflected},
                                              .source = SOURCE_REFLECTION};
        } else if (signalled[header]) {
            choices[header] =
                (struct choice){.mark = session_mark_decode(signalled[header]),
                                .source = SOURCE_SESSION};
        } else if (r->traffic == TRAFFIC_G_PDU || v->qos.qi) {
            choices[header] = policy_lookup(profile_dnn_table(profile, r->dnn),
                                            v->qos, r->direction, header);
        } else {
            choices[header] = (struct choice){.source = SOURCE_NONE};
        }
    }
}

/* Returns true if both readings give 'header' the same marking.  The switch
 * compares them before it knows what a session's marking is. */
bool
verdict_agrees(const struct verdict *v, enum header header)
{
    const struct choice *a = &v->choices[UPLINK][header];
    const struct choice *b = &v->choices[DOWNLINK][header];

    return dscp_mark_equals(a->mark, b->mark)
           && (a->source == SOURCE_SESSION) == (b->source == SOURCE_SESSION);
}

/* Marks 'header' if both readings agree.  Returns the marking. */
static struct dscp_mark
rewrite(struct verdict *v, enum header header)
{
    struct dscp_mark mark = v->choices[0][header].mark;

    if (!verdict_agrees(v, header)) {
        return (struct dscp_mark){DSCP_KEEP, 0};
    }
    if (mark.op == DSCP_SET && v->leaving[header] != NO_HEADER) {
        v->leaving[header] = mark.dscp;
    } else if (mark.op == DSCP_COPY && v->leaving[INNER] != NO_HEADER) {
        v->leaving[header] = v->leaving[!header];
    }
    return mark;
}

static void
treat(const struct boundary *b, const struct flow *flow, struct verdict *v)
{
    ovs_assert(v->leaving[OUTER] <= DSCP_MAX);
    if (flow->vlans[0].tci) {
        v->vlan_priority = b->vlan_priority.to[v->leaving[OUTER]];
    }
    v->treatment = boundary_find_treatment(b, v->leaving[OUTER]);
}

/* Completes 'v', from policy_classify() with the same arguments. */
void
policy_decide(const struct profile *profile, const struct flow *flow,
              const char *port, struct verdict *v)
{
    if (v->skip) {
        return;
    }

    const struct gtpu_key *key = key_of(flow, v->traffic);
    for (int i = 0; i < N_DIRECTIONS; i++) {
        struct reading r = reading_make(profile, flow, port, v, i);

        choose(profile, &r, v, v->choices[i]);
    }
    v->reflect = find_reflect_op(v);
    v->is_guaranteed =
        profile->guarantee.given && key->session_guarantee == GUARANTEE_KEPT;

    memcpy(v->leaving, v->remapped, sizeof v->leaving);
    struct dscp_mark inner = rewrite(v, INNER);
    struct dscp_mark outer = rewrite(v, OUTER);

    v->vlan_priority = DSCP_MAP_KEEP;
    if (v->boundary) {
        treat(v->boundary, flow, v);
    } else if (outer.op == DSCP_SET || key->ip_version
               || (v->dnns[0] && v->dnns[0]->reflective
                   && v->traffic >= TRAFFIC_IP
                   && !traffic_has_inner(v->traffic))) {
        return;
    } else if (!traffic_has_inner(v->traffic)) {
        v->skip = v->traffic >= TRAFFIC_IP ? SKIP_NOT_GTPU : SKIP_NOT_G_PDU;
    } else if (outer.op != DSCP_KEEP || inner.op != DSCP_KEEP) {
        v->skip = SKIP_NO_INNER_IP;
    }
}
