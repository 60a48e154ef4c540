/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "cli/explain.h"

#include "capture/pdu.h"
#include "flow.h"
#include "openvswitch/dynamic-string.h"
#include "qosmap/reflect.h"
#include "util.h"

/* Prints and empties 's'. */
static void
print_line(const char *label, struct ds *s)
{
    printf("%-12s%s\n", label, ds_cstr(s));
    ds_clear(s);
}

static void
put_address(struct ds *s, int version, const void *bytes, bool is_logged)
{
    struct prefix address = prefix_from_address(version, bytes);

    if (is_logged && pdu_address_is_made_up(&address)) {
        ds_put_cstr(s, "unknown");
    } else {
        prefix_format(&address, s);
    }
}

/* 'dscp' is NO_HEADER if the header was made up for a PDU in a log. */
static void
put_ip(struct ds *s, int version, const void *src, const void *dst, int dscp)
{
    put_address(s, version, src, dscp == NO_HEADER);
    ds_put_cstr(s, " > ");
    put_address(s, version, dst, dscp == NO_HEADER);
    if (dscp == NO_HEADER) {
        ds_put_cstr(s, ", logged without this header, so taken as DSCP 0");
        return;
    }
    ds_put_cstr(s, ", DSCP ");
    ds_put_and_free_cstr(s, dscp_to_text(dscp));
}

static void
put_encap(struct ds *s, const struct flow *flow)
{
    const struct gtpu_key *key = &flow->gtpu;

    ds_put_cstr(s, traffic_name(TRAFFIC_IP + key->encap_type));
    if (flow->nw_proto == IPPROTO_UDP) {
        ds_put_format(s, ", UDP ports %d > %d", ntohs(flow->tp_src),
                      ntohs(flow->tp_dst));
    }
    if (key->encap_present & ENCAP_HAS_KEY) {
        ds_put_format(s, ", %s %#x",
                      key->encap_type == ENCAP_ESP ? "SPI" : "key",
                      ntohl(key->encap_key));
    }
}

/* 'has_outer' is false if the outer header of 'flow' was made up. */
void
explain_packet(const struct flow *flow, bool has_outer)
{
    int dscp = has_outer ? flow->nw_tos >> 2 : NO_HEADER;
    const struct gtpu_key *key = &flow->gtpu;
    struct ds s = DS_EMPTY_INITIALIZER;

    if (flow->dl_type == htons(ETH_TYPE_IP)) {
        put_ip(&s, 4, &flow->nw_src, &flow->nw_dst, dscp);
    } else {
        put_ip(&s, 6, &flow->ipv6_src, &flow->ipv6_dst, dscp);
    }
    if (flow->vlans[0].tci) {
        ds_put_format(&s, ", VLAN %d", vlan_tci_to_vid(flow->vlans[0].tci));
    }
    print_line("packet", &s);

    if (key->valid) {
        ds_put_format(&s, "GTP-U type %d, TEID %#x, ", key->msg_type,
                      ntohl(key->teid));
        ds_put_format(&s, key->has_qfi ? "QFI %d" : "no QFI", key->qfi);
        ds_put_cstr(&s, key->rqi ? ", RQI" : "");
        print_line("", &s);
    } else if (key->encap_type) {
        put_encap(&s, flow);
        print_line("", &s);
    }
    if (key->ip_version == 4) {
        put_ip(&s, 4, &key->ipv4_src, &key->ipv4_dst, key->ip_dscp);
    } else if (key->ip_version) {
        put_ip(&s, 6, key->ipv6_src, key->ipv6_dst, key->ip_dscp);
    }
    if (key->inner_present & INNER_HAS_PROTO) {
        ds_put_format(&s, ", protocol %d", key->ip_proto);
    }
    if (key->inner_present & INNER_HAS_TP_SRC) {
        ds_put_format(&s, ", ports %d > %d", ntohs(key->tp_src),
                      ntohs(key->tp_dst));
    }
    if (s.length) {
        print_line("", &s);
    }
    ds_destroy(&s);
}

/* Says what a target that sees only outer headers makes of a packet.  'flow'
 * is from its reduce_to_outer(). */
void
explain_outer_only(const char *target_name, const struct flow *flow)
{
    printf("%-12s%s sees only outer headers, and takes this for %s\n",
           "target", target_name,
           flow->gtpu.valid ? "a G-PDU"
           : flow->nw_frag  ? "plain IP without ports"
                            : "plain IP");
}

void
explain_skip(enum skip skip)
{
    const char *result = skip == SKIP_SNAPPED          ? "unknown"
                         : skip == SKIP_LATER_FRAGMENT ? "not by the profile"
                                                       : "unchanged";

    printf("%-12s%s, skipped as %s: %s\n", "result", result, skip_name(skip),
           skip_meaning(skip));
}

static void
put_dnn(struct ds *s, const struct profile *profile, const struct dnn *dnn,
        const struct verdict *v)
{
    if (dnn) {
        ds_put_format(s, "%s, by %s (line %u)", dnn->name,
                      v->dnn_from_session ? "the session" : "its ue-pools",
                      dnn->loc.line);
    } else {
        ds_put_cstr(s, "none");
    }
    if (v->fields[UPLINK].numbers[MATCH_SESSION_DNN] && !v->dnn_from_session) {
        ds_put_cstr(s, ", as \"dnns\" does not list the session's");
    }
    if (v->traffic == TRAFFIC_G_PDU || v->qos.qi) {
        ds_put_format(s, "; profile %s",
                      profile_dnn_table(profile, dnn)->name);
    }
}

static void
explain_dnn(const struct profile *profile, const struct verdict *v,
            struct ds *s)
{
    bool split = v->dnns[UPLINK] != v->dnns[DOWNLINK];

    for (int i = 0; i <= split; i++) {
        if (split) {
            ds_put_format(s, "if %s: ", direction_name(i));
        }
        put_dnn(s, profile, v->dnns[i], v);
        print_line(i ? "" : "DNN", s);
    }
}

static void
explain_boundary(const struct verdict *v, struct ds *s)
{
    const struct boundary *b = v->boundary;

    if (b) {
        ds_put_format(s, "%s (line %u)", b->name, b->match.loc.line);
        print_line("boundary", s);
    } else if (v->boundaries[UPLINK] != v->boundaries[DOWNLINK]) {
        ds_put_cstr(s, "none, since uplink and downlink have different ones");
        print_line("boundary", s);
    }

    for (int header = 0; b && header < N_HEADERS; header++) {
        const struct dscp_map *map = v->remaps[header];

        if (verdict_get_remapped(v, header) != v->arrived[header]) {
            ds_put_format(s, "%s-dscp makes ",
                          map == &b->user ? "user" : "tunnel");
            ds_put_and_free_cstr(s, dscp_to_text(v->arrived[header]));
            ds_put_cstr(s, " into ");
            ds_put_and_free_cstr(
                s, dscp_to_text(verdict_get_remapped(v, header)));
            ds_put_format(s, " (line %u)", map->loc.line);
            print_line("", s);
        }
    }
}

/* Says why neither a session nor a guess has given a G-PDU a class. */
static void
explain_no_class(const struct profile *profile, const struct flow *flow,
                 const struct verdict *v, const struct no_class *why,
                 struct ds *s)
{
    ds_put_format(s, "unknown: %s", why->fact);
    if (v->qos_stage) {
        ds_put_cstr(s, "; the profile guesses a GBR 5QI, but the session has "
                       "no GBR for this packet");
    } else {
        if (flow->gtpu.has_qfi
            && (profile->qfi_loc.line || !profile->learn.given)) {
            ds_put_format(s, "; \"qfi\" does not list QFI %d", flow->gtpu.qfi);
        }
        if (profile->qi_from_dscp) {
            ds_put_cstr(s, "; 5qi-from-dscp gives none");
        }
    }
    print_line("5QI", s);

    if (why->likely_cause) {
        ds_put_format(s, "likely cause: %s", why->likely_cause);
        print_line("", s);
    }
    if (why->mend) {
        ds_put_format(s, "mend: %s", why->mend);
        print_line("", s);
    }
}

static void
explain_qos(const struct flow *flow, const struct verdict *v, struct ds *s)
{
    if (v->qos.qi) {
        ds_put_format(s, "%d", v->qos.qi);
        if (v->qos.arp) {
            ds_put_format(s, ", ARP %d", v->qos.arp);
        }
        if (v->qos_stage == STAGE_SESSION_CLASS) {
            ds_put_cstr(s, ", from the session");
        } else if (v->qos_stage == STAGE_QFI_CLASS) {
            ds_put_format(s, ", from QFI %d", flow->gtpu.qfi);
        } else {
            ds_put_format(s, ", from inner DSCP %d",
                          verdict_get_remapped(v, INNER));
        }
    } else {
        ds_put_cstr(s, "unknown: no session gives one");
    }
    print_line("5QI", s);
}

static void
put_choice(struct ds *s, const struct choice *c, enum header header)
{
    dscp_mark_format(c->mark, header, s);
    if (c->source != SOURCE_NONE) {
        ds_put_format(s, ", from %s", source_name(c->source));
    }
    if (c->loc.line) {
        ds_put_format(s, " (line %u)", c->loc.line);
    }
    if (c->source == SOURCE_DEMOTION) {
        ds_put_cstr(s, ": there is no capacity for its guaranteed rate");
    } else if (c->source == SOURCE_REFLECTION) {
        ds_put_cstr(s, ": it follows a rule that the downlink made");
    }
}

static void
explain_choice(const struct verdict *v, enum header header, struct ds *s)
{
    const struct choice *up = &v->choices[UPLINK][header];
    const struct choice *down = &v->choices[DOWNLINK][header];

    if (verdict_agrees(v, header)) {
        put_choice(s, up, header);
    } else {
        ds_put_cstr(s, "keep, since uplink would give ");
        put_choice(s, up, header);
        ds_put_cstr(s, " but downlink ");
        put_choice(s, down, header);
    }
    print_line(header_name(header), s);
}

static void
explain_result(const struct profile *profile, const struct verdict *v,
               struct ds *s)
{
    const struct treatment *t = v->treatment;

    for (int header = 0; header < N_HEADERS; header++) {
        if (v->arrived[header] != NO_HEADER) {
            ds_put_format(s, "%s%s ", header == OUTER ? "" : ", ",
                          header_name(header));
            ds_put_and_free_cstr(s, dscp_to_text(v->arrived[header]));
            ds_put_cstr(s, " -> ");
            ds_put_and_free_cstr(s, dscp_to_text(v->leaving[header]));
        }
    }
    print_line("result", s);

    if (v->vlan_priority != DSCP_MAP_KEEP) {
        ds_put_format(s, "VLAN priority %d (line %u)", v->vlan_priority,
                      v->boundary->vlan_priority.loc.line);
        print_line("", s);
    }
    if (t && t->rate_kbps) {
        ds_put_format(s, "rate limit %u kbit/s (line %u)", t->rate_kbps,
                      t->loc.line);
        print_line("", s);
    }
    if (profile->enforce.given
        && v->fields[UPLINK].numbers[MATCH_SESSION_DIRECTION]) {
        ds_put_format(s, "unless it exceeds a rate of its session (line %u)",
                      profile->enforce.loc.line);
        print_line("", s);
    }
    if (v->is_guaranteed) {
        ds_put_format(s,
                      "queue %" PRIu32 ", for its guaranteed rate (line %u)",
                      profile->guarantee.queue, profile->guarantee.loc.line);
        print_line("", s);
    } else if (t && t->queue >= 0) {
        ds_put_format(s, "queue %d (line %u)", t->queue, t->loc.line);
        print_line("", s);
    }
}

/* Says whether a packet is signalling, or goes between nodes, if the profile
 * asks that of its kind. */
static void
explain_nodes(const struct profile *profile, const struct flow *flow,
              const struct verdict *v, struct ds *s)
{
    const struct packet_fields *packet = &v->fields[UPLINK];

    if (v->traffic == TRAFFIC_SIGNALLING) {
        ds_put_cstr(s, "both ends, and this is signalling");
    } else if (!(profile->nodes.traffic & (1U << v->traffic))
               || flow->nw_frag & FLOW_NW_FRAG_LATER || flow->gtpu.error) {
        return;
    } else if (packet->numbers[MATCH_BETWEEN_NODES]) {
        ds_put_cstr(s, v->traffic == TRAFFIC_IP
                           ? "both ends, but no signalling protocol or port"
                           : "both ends");
    } else {
        bool is_dst = packet->numbers[MATCH_FROM_NODE];
        const struct prefix *end = &packet->addresses[OUTER][is_dst];

        ds_put_cstr(s, "not ");
        prefix_format(end, s);
        ds_put_cstr(s, prefixes_cover(&profile->nodes.pools, end)
                           ? ", which is in ue-pools"
                           : ", which nodes, gateways and peers do not name");
    }
    print_line("nodes", s);
}

/* Returns true if the profile has a marking for the outer header in either
 * direction, though it may come to nothing. */
static bool
has_choice(const struct verdict *v)
{
    return v->choices[UPLINK][OUTER].source != SOURCE_NONE
           || v->choices[DOWNLINK][OUTER].source != SOURCE_NONE;
}

/* 'v' is from policy_decide().  'why' is read only for a G-PDU that has no
 * class. */
void
explain_verdict(const struct profile *profile, const struct flow *flow,
                const struct verdict *v, const struct no_class *why,
                bool outer_only)
{
    struct ds s = DS_EMPTY_INITIALIZER;

    if (flow->gtpu.encap_type && v->traffic == TRAFFIC_IP) {
        printf("%-12sip, since %s\n", "traffic",
               profile->sees_encap ? "the tunnel is the UE's own"
                                   : "the profile tells no such kinds apart");
    }
    explain_nodes(profile, flow, v, &s);
    if (v->skip && v->skip != SKIP_NO_INNER_IP && !has_choice(v)) {
        explain_skip(v->skip);
        ds_destroy(&s);
        return;
    }

    ds_put_cstr(&s, direction_name(v->direction));
    if (v->direction_source) {
        ds_put_format(&s, ", by %s", v->direction_source);
    }
    print_line("direction", &s);
    explain_dnn(profile, v, &s);
    explain_boundary(v, &s);
    if (traffic_has_inner(v->traffic) && !outer_only) {
        if (v->traffic == TRAFFIC_G_PDU && !v->qos.qi) {
            explain_no_class(profile, flow, v, why, &s);
        } else {
            explain_qos(flow, v, &s);
        }
        explain_choice(v, INNER, &s);
    }
    explain_choice(v, OUTER, &s);

    if (v->skip) {
        explain_skip(v->skip);
    } else {
        explain_result(profile, v, &s);
    }
    ds_destroy(&s);
}

/* Says what a packet of a reflective DNN has to do with the rules.  'made' is
 * what it added to their counts.  'has_history' is false if the packets before
 * it, and so their rules, are unknown. */
void
explain_reflection(const struct profile *profile, const struct verdict *v,
                   const struct reflect_stats *made, bool has_history)
{
    const struct dnn *dnn = v->dnns[0];
    struct ds s = DS_EMPTY_INITIALIZER;

    if (profile->reflects && v->traffic == TRAFFIC_ESP && !dnn
        && !(v->reflected & REFLECTED_KNOWN)) {
        printf("%-12sno, since the UE's outer address is in no ue-pools\n",
               "reflective");
    }
    if (v->skip || !verdict_is_reflective(v)) {
        return;
    }
    ds_put_format(&s, "%s (line %u): ", reflective_name(dnn->reflective),
                  dnn->reflective_loc.line);
    if (made->n_over_limit || made->n_over_subscriber_limit) {
        ds_put_format(&s, "it finds no room for a rule, by max-rules%s",
                      made->n_over_limit ? "" : "-per-subscriber");
    } else if (v->direction == DIRECTION_UNKNOWN) {
        ds_put_cstr(&s, "rules need a direction");
    } else if (v->direction == UPLINK) {
        ds_put_cstr(&s, made->n_created
                            ? "its SA takes its peer's rule, and keeps it"
                        : v->reflected & REFLECTED_MATCH
                            ? "it has a rule, and keeps it alive"
                        : has_history ? "it has no rule"
                                      : "if it has no rule; \"qosmap "
                                        "reflections\" lists a switch's");
    } else if (made->n_created) {
        ds_put_cstr(&s, "it makes a rule that gives the uplink ");
        ds_put_and_free_cstr(&s, dscp_to_text(v->leaving[OUTER]));
    } else if (!v->reflect) {
        ds_put_cstr(&s, "its rule is there, and it keeps that alive");
    } else {
        ds_put_cstr(&s, "it makes no new rule");
        ds_put_cstr(&s, dnn->reflective == REFLECTIVE_SIGNALLED
                            ? ", which takes RQSI or RQI"
                            : "");
    }
    print_line("reflective", &s);
    ds_destroy(&s);
}
