/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "policy/packet.h"

#include "flow.h"

/* What a packet lacks.  No condition's set holds it. */
#define ABSENT UINT32_MAX

struct tuple
tuple_of_outer(const struct flow *flow)
{
    bool v4 = flow->dl_type == htons(ETH_TYPE_IP);
    bool has_ports = !flow->nw_frag && protocol_has_ports(flow->nw_proto);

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
struct tuple
tuple_of_user(const struct flow *flow, enum traffic traffic)
{
    const struct gtpu_key *key = &flow->gtpu;
    struct tuple tuple = {.ports = {ABSENT, ABSENT}, .protocol = ABSENT};

    if (!key->valid && !traffic_has_inner(traffic)) {
        return tuple_of_outer(flow);
    }
    if (key->ip_version == 4) {
        tuple.addresses[END_SRC] = prefix_from_address(4, &key->ipv4_src);
        tuple.addresses[END_DST] = prefix_from_address(4, &key->ipv4_dst);
    } else if (key->ip_version == 6) {
        tuple.addresses[END_SRC] = prefix_from_address(6, key->ipv6_src);
        tuple.addresses[END_DST] = prefix_from_address(6, key->ipv6_dst);
    }
    if (key->inner_present & INNER_HAS_PROTO) {
        tuple.protocol = key->ip_proto;
    }
    if (key->inner_present & INNER_HAS_TP_SRC) {
        tuple.ports[END_SRC] = ntohs(key->tp_src);
        tuple.ports[END_DST] = ntohs(key->tp_dst);
    }
    return tuple;
}

/* Returns what a profile sees of the tunnel and the session of 'flow', which
 * for plain IP is nothing, whatever it carries. */
const struct gtpu_key *
key_of(const struct flow *flow, enum traffic traffic)
{
    static const struct gtpu_key none;

    return traffic == TRAFFIC_IP ? &none : &flow->gtpu;
}

/* Returns the first or the second reading, as 'which' says. */
struct reading
reading_make(const struct profile *profile, const struct flow *flow,
             const char *port, const struct verdict *v, enum direction which)
{
    bool is_guess = v->direction == DIRECTION_UNKNOWN;
    struct reading r = {.flow = flow,
                        .key = key_of(flow, v->traffic),
                        .port = port,
                        .traffic = v->traffic,
                        .outer = tuple_of_outer(flow),
                        .user = tuple_of_user(flow, v->traffic),
                        .direction = is_guess ? which : v->direction};

    r.ue = r.direction == UPLINK ? END_SRC : END_DST;
    r.dnn = policy_find_session_dnn(profile, r.key);
    if (!r.dnn) {
        r.dnn = policy_find_dnn(profile, &r.user.addresses[r.ue]);
    }
    if (!r.dnn && is_guess) {
        r.dnn = policy_find_dnn(profile, &r.user.addresses[!r.ue]);
    }
    r.dnn_number = profile_dnn_number(profile, r.dnn);
    return r;
}

static bool
end_matches(const struct rule_end *end, const struct tuple *user, int which)
{
    return (!end->addresses.n
            || prefixes_cover(&end->addresses, &user->addresses[which]))
           && ranges_contain(&end->ports, user->ports[which]);
}

static bool
user_matches(const struct rule *rule, const struct tuple *user, int ue)
{
    return ranges_contain(&rule->protocols, user->protocol)
           && end_matches(&rule->ue, user, ue)
           && end_matches(&rule->remote, user, !ue);
}

/* "ip" takes in the other tunnels, but goes by their outer headers. */
static bool
traffic_matches(const struct rule *rule, const struct reading *r)
{
    return (rule->traffic & (1U << r->traffic)
            && user_matches(rule, &r->user, r->ue))
           || (rule->traffic & TRAFFIC_OF_IP && r->traffic > TRAFFIC_IP
               && user_matches(rule, &r->outer, r->ue));
}

bool
reading_matches(const struct rule *rule, const struct reading *r)
{
    const struct gtpu_key *key = r->key;
    ovs_be16 tci = r->flow->vlans[0].tci;

    return rule->directions & (1U << r->direction)
           && (!rule->encap_keys.n
               || (key->encap_present & ENCAP_HAS_KEY
                   && ranges_contain(&rule->encap_keys,
                                     ntohl(key->encap_key))))
           && ranges_contain(&rule->teids, ntohl(key->teid))
           && ranges_contain(&rule->qfis, key->has_qfi ? key->qfi : QFI_NONE)
           && ranges_contain(&rule->vlans,
                             tci ? vlan_tci_to_vid(tci) : VLAN_NONE)
           && (!rule->ports.n
               || (r->port && svec_contains(&rule->ports, r->port)))
           && (!rule->peers.n
               || prefixes_cover(&rule->peers, &r->outer.addresses[END_SRC])
               || prefixes_cover(&rule->peers, &r->outer.addresses[END_DST]))
           && ranges_contain(&rule->dnns, r->dnn_number)
           && traffic_matches(rule, r);
}
