/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "policy/evaluate.h"

#include "flow.h"

/* What a packet lacks.  No condition's set holds it. */
#define ABSENT UINT32_MAX

enum {
    SRC,
    DST,
    N_ENDS
};

/* An IP packet's 5-tuple.  An absent address has version 0. */
struct tuple {
    struct prefix addresses[N_ENDS];
    uint32_t ports[N_ENDS];
    uint32_t protocol;
};

static struct tuple
outer_tuple(const struct flow *flow)
{
    bool v4 = flow->dl_type == htons(ETH_TYPE_IP);
    bool has_ports =
        !flow->nw_frag
        && (flow->nw_proto == IPPROTO_TCP || flow->nw_proto == IPPROTO_UDP
            || flow->nw_proto == IPPROTO_SCTP);

    return (struct tuple){
        .addresses = {v4 ? prefix_from_address(4, &flow->nw_src)
                         : prefix_from_address(6, &flow->ipv6_src),
                      v4 ? prefix_from_address(4, &flow->nw_dst)
                         : prefix_from_address(6, &flow->ipv6_dst)},
        .ports = {has_ports ? ntohs(flow->tp_src) : ABSENT,
                  has_ports ? ntohs(flow->tp_dst) : ABSENT},
        .protocol = flow->nw_proto,
    };
}

/* The user's packet is the inner one in a tunnel, otherwise the only one. */
static struct tuple
user_tuple(const struct flow *flow)
{
    const struct gtpu_key *key = &flow->gtpu;
    struct tuple tuple = {.ports = {ABSENT, ABSENT}, .protocol = ABSENT};

    if (!key->valid) {
        return outer_tuple(flow);
    }
    if (key->ip_version == 4) {
        tuple.addresses[SRC] = prefix_from_address(4, &key->ipv4_src);
        tuple.addresses[DST] = prefix_from_address(4, &key->ipv4_dst);
    } else if (key->ip_version == 6) {
        tuple.addresses[SRC] = prefix_from_address(6, key->ipv6_src);
        tuple.addresses[DST] = prefix_from_address(6, key->ipv6_dst);
    }
    if (key->inner_present & INNER_HAS_PROTO) {
        tuple.protocol = key->ip_proto;
    }
    if (key->inner_present & INNER_HAS_TP_SRC) {
        tuple.ports[SRC] = ntohs(key->tp_src);
        tuple.ports[DST] = ntohs(key->tp_dst);
    }
    return tuple;
}

/* Returns true and stores the kind of 'flow' in '*traffic' if it is one that a
 * profile can name. */
bool
policy_traffic(const struct flow *flow, enum traffic *traffic)
{
    if (!flow->gtpu.valid) {
        *traffic = TRAFFIC_IP;
        return is_ip_any(flow) && !flow->gtpu.error
               && !(flow->nw_frag & FLOW_NW_FRAG_LATER);
    }

    switch (flow->gtpu.msg_type) {
    case GTPU_G_PDU:
        *traffic = TRAFFIC_G_PDU;
        return true;
    case GTPU_ECHO_REQUEST:
    case GTPU_ECHO_RESPONSE:
        *traffic = TRAFFIC_ECHO;
        return true;
    case GTPU_ERROR_INDICATION:
        *traffic = TRAFFIC_ERROR_INDICATION;
        return true;
    case GTPU_END_MARKER:
        *traffic = TRAFFIC_END_MARKER;
        return true;
    default:
        return false;
    }
}

/* Returns the DNN whose pool holds 'address' most narrowly, or NULL. */
static const struct dnn *
find_dnn(const struct profile *profile, const struct prefix *address)
{
    const struct dnn *best = NULL;
    int length = -1;

    for (size_t i = 0; i < profile->n_dnns; i++) {
        const struct prefixes *pools = &profile->dnns[i].pools;

        for (size_t j = 0; j < pools->n; j++) {
            if (pools->items[j].length > length
                && prefix_covers(&pools->items[j], address)) {
                best = &profile->dnns[i];
                length = pools->items[j].length;
            }
        }
    }
    return best;
}

static enum direction
decide_direction(bool uplink, bool downlink)
{
    if (uplink == downlink) {
        return DIRECTION_UNKNOWN;
    }
    return uplink ? UPLINK : DOWNLINK;
}

enum direction
policy_direction(const struct profile *profile, const struct flow *flow)
{
    struct tuple outer = outer_tuple(flow);
    const struct gtpu_key *key = &flow->gtpu;
    enum direction direction = decide_direction(
        prefixes_cover(&profile->gateways, &outer.addresses[DST]),
        prefixes_cover(&profile->gateways, &outer.addresses[SRC]));

    if (direction != DIRECTION_UNKNOWN) {
        return direction;
    }
    if (key->valid) {
        bool typed = key->present & GTPU_HAS_PDU_TYPE;

        return decide_direction(typed && key->pdu_type == GTPU_PDU_UPLINK,
                                typed && key->pdu_type == GTPU_PDU_DOWNLINK);
    }
    return decide_direction(find_dnn(profile, &outer.addresses[SRC]),
                            find_dnn(profile, &outer.addresses[DST]));
}

struct qos
policy_qos(const struct profile *profile, const struct flow *flow)
{
    const struct gtpu_key *key = &flow->gtpu;
    struct qos qos = {0, 0};

    if (key->msg_type == GTPU_G_PDU && key->has_qfi) {
        qos = profile->qos_of_qfi[key->qfi];
    }
    if (!qos.qi && key->ip_version && profile->qi_from_dscp) {
        qos.qi = profile->qi_from_dscp->qi_of_dscp[key->ip_dscp];
    }
    return qos;
}

/* One packet, taken to go one way. */
struct reading {
    const struct flow *flow;
    const char *port;
    enum traffic traffic;
    struct tuple outer;
    struct tuple user;
    enum direction direction;
    int ue; /* SRC or DST. */
};

static bool
end_matches(const struct rule_end *end, const struct tuple *user, int which)
{
    return (!end->addresses.n
            || prefixes_cover(&end->addresses, &user->addresses[which]))
           && ranges_contain(&end->ports, user->ports[which]);
}

static bool
rule_matches(const struct rule *rule, const struct reading *r)
{
    const struct gtpu_key *key = &r->flow->gtpu;
    ovs_be16 tci = r->flow->vlans[0].tci;

    return rule->traffic & (1U << r->traffic)
           && rule->directions & (1U << r->direction)
           && ranges_contain(&rule->teids, ntohl(key->teid))
           && ranges_contain(&rule->qfis, key->has_qfi ? key->qfi : QFI_NONE)
           && ranges_contain(&rule->vlans,
                             tci ? vlan_tci_to_vid(tci) : VLAN_NONE)
           && (!rule->ports.n
               || (r->port && svec_contains(&rule->ports, r->port)))
           && (!rule->peers.n
               || prefixes_cover(&rule->peers, &r->outer.addresses[SRC])
               || prefixes_cover(&rule->peers, &r->outer.addresses[DST]))
           && ranges_contain(&rule->protocols, r->user.protocol)
           && end_matches(&rule->ue, &r->user, r->ue)
           && end_matches(&rule->remote, &r->user, !r->ue);
}

static void
decide_reading(const struct profile *profile, const struct reading *r,
               bool is_guess, struct dscp_mark marks[N_HEADERS])
{
    const struct dnn *dnn = find_dnn(profile, &r->user.addresses[r->ue]);
    if (!dnn && is_guess) {
        dnn = find_dnn(profile, &r->user.addresses[!r->ue]);
    }

    const struct rule *rule = NULL;
    for (size_t i = 0; !rule && i < profile->n_rules; i++) {
        rule = rule_matches(&profile->rules[i], r) ? &profile->rules[i] : NULL;
    }

    for (int header = 0; header < N_HEADERS; header++) {
        if (rule && rule->markings.at[r->direction][header].given) {
            marks[header] = rule->markings.at[r->direction][header].mark;
        } else if (r->traffic == TRAFFIC_G_PDU) {
            marks[header] =
                policy_lookup(dnn ? dnn->table : profile->default_table,
                              policy_qos(profile, r->flow), r->direction,
                              header)
                    .mark;
        }
    }
}

/* Returns the marking of 'flow', which arrives on the switch port called
 * 'port', or if that is NULL, on one that no rule names. */
struct mark_dscp
policy_decide(const struct profile *profile, const struct flow *flow,
              const char *port)
{
    struct dscp_mark marks[N_DIRECTIONS][N_HEADERS] = {{{0}}};
    struct reading r = {.flow = flow, .port = port};

    if (!policy_traffic(flow, &r.traffic)) {
        return (struct mark_dscp){{DSCP_KEEP, 0}, {DSCP_KEEP, 0}};
    }
    r.outer = outer_tuple(flow);
    r.user = user_tuple(flow);

    /* Without a known direction, both readings have to agree. */
    enum direction known = policy_direction(profile, flow);
    bool is_guess = known == DIRECTION_UNKNOWN;
    for (int i = 0; i < N_DIRECTIONS; i++) {
        r.direction = is_guess ? (enum direction) i : known;
        r.ue = r.direction == UPLINK ? SRC : DST;
        decide_reading(profile, &r, is_guess, marks[i]);
    }
    for (int header = 0; header < N_HEADERS; header++) {
        if (!dscp_mark_equals(marks[0][header], marks[1][header])) {
            marks[0][header] = (struct dscp_mark){DSCP_KEEP, 0};
        }
    }
    return (struct mark_dscp){marks[0][OUTER], marks[0][INNER]};
}
