/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "ovs-ext/userspace/offload/offload-split.h"

#include "flow.h"
#include "netlink.h"
#include "odp-netlink.h"
#include "ovs-ext/common/encap-parse.h"
#include "ovs-ext/userspace/match/gtpu-field.h"
#include "qosmap/action.h"
#include "qosmap/dscp.h"

#define INNER_HAS_PORTS (INNER_HAS_TP_SRC | INNER_HAS_TP_DST)

/* A UDP port is told from GTP-U's by this many leading bits, so that ports
 * 2048 to 4095 are not offloaded.  Using all 16 bits would take 256 rules,
 * each with a mask of its own. */
#define PORT_BITS 5

/* What a cached flow reads of a tunnel other than GTP-U. */
enum {
    READS_ENCAP = 1 << 0,
    READS_INNER = 1 << 1,
    READS_SESSION = 1 << 2,

    READS_ANY = READS_ENCAP | READS_INNER | READS_SESSION,
};

/* The state of offload_split().  The "split_" functions return false as soon
 * as 'cb' does. */
struct splitter {
    const struct gtpu_key *key; /* 'key' and 'mask' are the cached flow's. */
    const struct gtpu_key *mask;
    struct offload_marking marking;
    unsigned int reads; /* READS_*. */
    offload_rule_cb *cb;
    void *aux;
};

static bool
starts_with_mark(const struct nlattr *actions, size_t actions_len)
{
    return actions_len && nl_attr_type(actions) == OVS_ACTION_ATTR_MARK_DSCP;
}

/* Returns true if a flow uses GTP-U fields or mark_dscp, which Open vSwitch
 * cannot translate. */
bool
offload_is_needed(const struct match *match, const struct nlattr *actions,
                  size_t actions_len)
{
    return !gtpu_key_is_zero(&match->wc.masks.gtpu)
           || starts_with_mark(actions, actions_len);
}

/* Moves '*actions' past its leading mark_dscp actions, and sums them up in
 * '*marking'.  Returns false if a NIC cannot do what they do.  Their
 * "fragments" argument does nothing to the packets that rules are for. */
bool
offload_pull_marking(const struct nlattr **actions, size_t *actions_len,
                     struct offload_marking *marking)
{
    *marking = OFFLOAD_NO_MARKING;
    while (starts_with_mark(*actions, *actions_len)) {
        const struct mark_dscp *mark = nl_attr_get(*actions);

        if (mark->inner.op != DSCP_KEEP || mark->reflect.op
            || mark->count & COUNT_TUNNEL
            || (marking->counts
                && (mark->count || mark->outer.op != DSCP_KEEP))) {
            return false;
        }
        if (mark->count) {
            marking->counts = true;
            marking->bridge = mark->bridge;
        }
        if (mark->outer.op == DSCP_SET) {
            marking->dscp = mark->outer.dscp;
        }
        if (mark->outer.op != DSCP_KEEP) {
            marking->copies = mark->outer.op == DSCP_COPY;
        }
        marking->charges |= mark->excess != EXCESS_IGNORE;

        *actions_len -= NLA_ALIGN((*actions)->nla_len);
        *actions = nl_attr_next(*actions);
    }
    return true;
}

/* Stores in 'protos' the IP protocols that get rules, among those that equal
 * 'value' under 'mask', and returns how many.  IPv6 extension headers get no
 * rules, because NICs differ on whether IPv6's protocol is the one before
 * those headers or after them. */
static size_t
get_protocols(uint8_t value, uint8_t mask, bool is_ipv6, uint8_t protos[2])
{
    size_t n = 0;

    if (mask == UINT8_MAX) {
        protos[0] = value;
        return !is_ipv6
               || !(gtpu_is_ipv6_extension(value) || value == IPPROTO_ESP);
    }
    if (!((value ^ IPPROTO_TCP) & mask)) {
        protos[n++] = IPPROTO_TCP;
    }
    if (!((value ^ IPPROTO_UDP) & mask)) {
        protos[n++] = IPPROTO_UDP;
    }
    return n;
}

/* Packets that are not GTP-U. */

static unsigned int
get_reads(const struct gtpu_key *mask, struct offload_marking marking)
{
    size_t session = GTPU_KEY_SESSION_U64 * sizeof(uint64_t);
    struct gtpu_key inner = *mask;

    memset((uint8_t *) &inner + session, 0, sizeof inner - session);
    inner.encap_key = inner.encap_type = inner.encap_present = 0;
    inner.reflected_outer = 0;

    bool by_encap = mask->encap_type || mask->encap_present || mask->encap_key;
    bool by_inner = gtpu_match_sees_encap(&(struct gtpu_key) {0}, &inner);
    bool by_session = !is_all_zeros((const uint8_t *) mask + session,
                                    sizeof *mask - session);

    return (by_encap ? READS_ENCAP : 0)
           | (by_inner || marking.copies ? READS_INNER : 0)
           | (by_session || marking.charges ? READS_SESSION : 0);
}

/* Returns the READS_* that set packets of 'proto' apart from plain IP. */
static unsigned int
get_protocol_reads(uint8_t proto)
{
    switch (proto) {
    case ENCAP_PROTO_IPV4:
    case ENCAP_PROTO_IPV6:
    case ENCAP_PROTO_GRE:
        return READS_ANY;
    case IPPROTO_ESP:
        return READS_ENCAP;
    default:
        return 0;
    }
}

struct masked_port {
    ovs_be16 value;
    ovs_be16 mask;
};

static bool
may_be(struct masked_port port, uint16_t number)
{
    return !((port.value ^ htons(number)) & port.mask);
}

/* Splits 'port' into disjoint masked ports that exclude GTP-U's port.  Stores
 * them in 'parts', and returns how many. */
static size_t
avoid_gtpu(struct masked_port port, struct masked_port parts[PORT_BITS])
{
    size_t n = 0;

    if (!may_be(port, GTPU_PORT)) {
        parts[n++] = port;
        return n;
    }
    for (int i = 0; i < PORT_BITS; i++) {
        ovs_be16 bit = htons(0x8000 >> i);

        if (!(port.mask & bit)) {
            port.mask |= bit;
            parts[n++] =
                (struct masked_port) {htons(GTPU_PORT) ^ bit, port.mask};
        }
    }
    return n;
}

/* Emits the exceptions for the UDP port 'number', as far as '*rule' takes in
 * that port.  If there are any, puts '*rule' below them. */
static bool
except_port(const struct splitter *p, struct offload_rule *rule,
            uint16_t number)
{
    const struct flow *flow = &rule->outer.flow;
    const struct flow *masks = &rule->outer.wc.masks;
    const struct masked_port ends[] = {{flow->tp_src, masks->tp_src},
                                       {flow->tp_dst, masks->tp_dst}};

    for (size_t end = 0; end < ARRAY_SIZE(ends); end++) {
        if (!may_be(ends[end], number)) {
            continue;
        }

        struct offload_rule exception = {.role = OFFLOAD_EXCEPTION,
                                         .outer = rule->outer,
                                         .dscp = OFFLOAD_KEEP_DSCP};
        if (end) {
            match_set_tp_dst(&exception.outer, htons(number));
        } else {
            match_set_tp_src(&exception.outer, htons(number));
        }
        rule->role = OFFLOAD_BELOW_EXCEPTIONS;
        if (!p->cb(p->aux, &exception)) {
            return false;
        }
    }
    return true;
}

/* Emits the exceptions that the UDP rule '*rule' needs. */
static bool
split_exceptions(const struct splitter *p, struct offload_rule *rule)
{
    static const struct {
        uint16_t number;
        unsigned int reads; /* The READS_* that tell it from plain IP. */
    } ports[] = {{ENCAP_PORT_PMIP, READS_ANY},
                 {ENCAP_PORT_IKE, READS_ENCAP},
                 {ENCAP_PORT_NAT_T, READS_ENCAP}};

    for (size_t i = 0; i < ARRAY_SIZE(ports); i++) {
        if (p->reads & ports[i].reads
            && !except_port(p, rule, ports[i].number)) {
            return false;
        }
    }
    for (uint16_t port = 0; (port = gtpu_ports_next(port));) {
        if (!except_port(p, rule, port)) {
            return false;
        }
    }
    return true;
}

static bool
split_other_udp(const struct splitter *p, struct offload_rule rule)
{
    const struct flow *flow = &rule.outer.flow;
    const struct flow *masks = &rule.outer.wc.masks;
    struct masked_port srcs[PORT_BITS];
    struct masked_port dsts[PORT_BITS];
    size_t n_srcs =
        avoid_gtpu((struct masked_port) {flow->tp_src, masks->tp_src}, srcs);
    size_t n_dsts =
        avoid_gtpu((struct masked_port) {flow->tp_dst, masks->tp_dst}, dsts);

    if (n_srcs && n_dsts && !split_exceptions(p, &rule)) {
        return false;
    }
    for (size_t i = 0; i < n_srcs; i++) {
        for (size_t j = 0; j < n_dsts; j++) {
            match_set_tp_src_masked(&rule.outer, srcs[i].value, srcs[i].mask);
            match_set_tp_dst_masked(&rule.outer, dsts[j].value, dsts[j].mask);
            if (!p->cb(p->aux, &rule)) {
                return false;
            }
        }
    }
    return true;
}

static bool
split_others(const struct splitter *p, struct offload_rule rule)
{
    const struct flow *flow = &rule.outer.flow;
    uint8_t protos[2];
    size_t n = get_protocols(flow->nw_proto, rule.outer.wc.masks.nw_proto,
                             flow->dl_type == htons(ETH_TYPE_IPV6), protos);

    if (p->mask->reflected_outer
        || !gtpu_match_hits(p->key, p->mask, &rule.key)) {
        return true;
    }
    for (size_t i = 0; i < n; i++) {
        unsigned int unknown = p->reads & get_protocol_reads(protos[i]);

        if (unknown & ~READS_SESSION) {
            continue;
        }
        rule.role = unknown ? OFFLOAD_SESSIONLESS : OFFLOAD_DIRECT;
        match_set_nw_proto(&rule.outer, protos[i]);
        if (!(protos[i] == IPPROTO_UDP ? split_other_udp(p, rule)
                                       : p->cb(p->aux, &rule))) {
            return false;
        }
    }
    return true;
}

/* G-PDUs.  Each function adds one header to the shape in 'rule.key', with the
 * cached flow's values for the fields that the NIC will match. */

static bool
split_dscps(const struct splitter *p, struct offload_rule rule)
{
    if (!p->marking.copies) {
        return !gtpu_match_hits(p->key, p->mask, &rule.key)
               || p->cb(p->aux, &rule);
    }
    rule.mask.ip_dscp = DSCP_MAX;
    for (int dscp = 0; dscp <= DSCP_MAX; dscp++) {
        rule.dscp = rule.key.ip_dscp = dscp;
        if (gtpu_match_hits(p->key, p->mask, &rule.key)
            && !p->cb(p->aux, &rule)) {
            return false;
        }
    }
    return true;
}

static bool
split_inner_l4(const struct splitter *p, struct offload_rule rule)
{
    const struct gtpu_key *mask = p->mask;
    bool by_ports =
        mask->inner_present & INNER_HAS_PORTS || mask->tp_src || mask->tp_dst;
    bool by_proto = mask->inner_present & INNER_HAS_PROTO || mask->ip_proto;
    uint8_t protos[2];
    size_t n = get_protocols(p->key->ip_proto, mask->ip_proto,
                             rule.key.ip_version == 6, protos);

    if (!by_ports && !by_proto) {
        return split_dscps(p, rule);
    }
    if (by_ports && n && protos[0] == IPPROTO_SCTP) {
        return true; /* mlx5 has no item for SCTP. */
    }
    if (by_ports && n
        && (protos[0] == IPPROTO_TCP || protos[0] == IPPROTO_UDP)) {
        rule.key.inner_present |= INNER_HAS_PORTS;
        rule.key.tp_src = p->key->tp_src;
        rule.key.tp_dst = p->key->tp_dst;
    }
    rule.key.inner_present |= INNER_HAS_PROTO;
    for (size_t i = 0; i < n; i++) {
        rule.key.ip_proto = protos[i];
        if (!split_dscps(p, rule)) {
            return false;
        }
    }
    return true;
}

static bool
split_inner_ip(const struct splitter *p, struct offload_rule rule, int version)
{
    struct gtpu_key *key = &rule.key;

    key->ip_version = version;
    key->inner_present = INNER_HAS_DSCP;
    key->ip_dscp = p->key->ip_dscp & DSCP_MAX;
    if (version == 4) {
        key->inner_present |= INNER_HAS_IPV4_SRC | INNER_HAS_IPV4_DST;
        key->ipv4_src = p->key->ipv4_src;
        key->ipv4_dst = p->key->ipv4_dst;
    } else {
        key->inner_present |= INNER_HAS_IPV6_SRC | INNER_HAS_IPV6_DST;
        memcpy(key->ipv6_src, p->key->ipv6_src, sizeof key->ipv6_src);
        memcpy(key->ipv6_dst, p->key->ipv6_dst, sizeof key->ipv6_dst);
    }
    return split_inner_l4(p, rule);
}

static bool
split_container(const struct splitter *p, struct offload_rule rule)
{
    if (p->mask->present & GTPU_HAS_RQI || p->mask->rqi) {
        return true; /* DPDK's item has no such field. */
    }
    rule.key.present |= GTPU_HAS_PDU_TYPE | GTPU_HAS_QFI;
    rule.key.has_qfi = 1;
    rule.key.qfi = p->key->qfi & GTPU_QFI_MAX;

    /* Only the first two types have a QFI. */
    rule.key.pdu_type = p->key->pdu_type & GTPU_PDU_UPLINK;
    rule.mask.pdu_type |= (uint8_t) ~GTPU_PDU_UPLINK;
    return split_inner_ip(p, rule, 4) && split_inner_ip(p, rule, 6);
}

static bool
split_g_pdus(const struct splitter *p, struct offload_rule rule)
{
    const struct flow *flow = &rule.outer.flow;
    const struct flow *masks = &rule.outer.wc.masks;

    if (p->mask->reflected_inner
        || (flow->nw_proto ^ IPPROTO_UDP) & masks->nw_proto
        || !may_be((struct masked_port) {flow->tp_dst, masks->tp_dst},
                   GTPU_PORT)) {
        return true;
    }
    match_set_nw_proto(&rule.outer, IPPROTO_UDP);
    match_set_tp_dst(&rule.outer, htons(GTPU_PORT));

    rule.role = OFFLOAD_SESSIONLESS;
    rule.mask = *p->mask;
    rule.key.present = GTPU_HAS_MSG_TYPE | GTPU_HAS_TEID;
    rule.key.valid = 1;
    rule.key.msg_type = GTPU_G_PDU;
    rule.key.teid = p->key->teid;
    return split_inner_ip(p, rule, 4) && split_inner_ip(p, rule, 6)
           && split_container(p, rule);
}

/* Returns true if 'match' requires the 802.1ad TPID, which mlx5 mistakes for a
 * match on two VLAN tags. */
static bool
is_by_service_tag(const struct match *match)
{
    return match->wc.masks.vlans[0].tpid
           && match->flow.vlans[0].tpid == htons(ETH_TYPE_VLAN_8021AD);
}

/* Calls 'cb' with each rule, if any, for a cached flow that has 'match' and
 * 'marking'.  The rules do not overlap, except for the exceptions, which come
 * before the rules below them.  All OFFLOAD_SESSIONLESS rules are for the same
 * IP protocol.  Returns false if 'cb' does. */
bool
offload_split(const struct match *match, struct offload_marking marking,
              offload_rule_cb *cb, void *aux)
{
    const struct gtpu_key *mask = &match->wc.masks.gtpu;
    struct splitter p = {.key = &match->flow.gtpu,
                         .mask = mask,
                         .marking = marking,
                         .reads = get_reads(mask, marking),
                         .cb = cb,
                         .aux = aux};
    struct offload_rule rule = {.outer = *match, .dscp = marking.dscp};

    if (!is_ip_any(&match->flow) || match->flow.nw_frag
        || match->flow.skb_priority || is_by_service_tag(match)) {
        return true;
    }
    match_set_nw_frag(&rule.outer, 0);
    WC_UNMASK_FIELD(&rule.outer.wc, skb_priority); /* Always 0 on arrival. */
    WC_UNMASK_FIELD(&rule.outer.wc, gtpu);

    if (gtpu_key_is_zero(p.mask) && !marking.copies && !marking.charges) {
        return cb(aux, &rule);
    }
    return split_others(&p, rule) && split_g_pdus(&p, rule);
}
