/* SPDX-License-Identifier: Apache-2.0 */

/* Takes one GTP-U message or plain packet through the stages of the policy.
 *
 * Where a later stage outranks an earlier stage, the later is looked up first,
 * since a match there makes the earlier needless. */

#ifndef BPF_DECIDE_H
#define BPF_DECIDE_H 1

#include "ovs-ext/bpf/reflect.h"
#include "ovs-ext/bpf/rewrite.h"
#include "ovs-ext/bpf/search.h"

MAP(tables, ARRAY, uint32_t, struct marker_table, 1, 0);
MAP(rows, ARRAY, uint32_t, struct marker_row, 1, 0);
MAP(boundaries, ARRAY, uint32_t, struct marker_boundary, 1, 0);

#define DSCP_BITS (MARKER_N_DSCPS - 1)

/* A flag on a mark that comes from the session.  Such a mark agrees with no
 * mark from the profile. */
#define FROM_SESSION 0x100

/* Returns the packet's direction for each combination of MARKER_END_*. */
GTPU_INLINE const volatile uint8_t *
get_directions(const struct gtpu_key *key)
{
    uint32_t pdu_type = key->present & GTPU_HAS_PDU_TYPE
                            ? key->pdu_type % PDU_TYPE_NONE
                            : PDU_TYPE_NONE;

    return config.directions[pdu_type][key->session_direction % 4];
}

GTPU_INLINE enum direction
find_direction(const struct packet *p)
{
    const volatile uint8_t *by_ends = get_directions(&p->key);
    uint32_t ends = find_gateway_ends(p);
    uint8_t direction = by_ends[ends % MARKER_N_ENDS];

    if (config.searches[STAGE_FROM_UE].traffic
        && direction & MARKER_NEEDS_ENDS) {
        direction = by_ends[(ends | find_ue_ends(p)) % MARKER_N_ENDS];
    }
    return direction % 4;
}

/* Returns a MARKER_DNN_*, or 0.  'variant' is as for search_stage(). */
STAGE
find_dnn(const struct packet *p, uint32_t variant)
{
    if (UNLIKELY(!p)) {
        return 0;
    }

    uint32_t dnn =
        p->key.session_dnn ? search_stage(p, STAGE_SESSION_DNN, 0) : 0;
    return (int) (dnn ? dnn : search_stage(p, STAGE_POOL_DNN, variant));
}

/* The directions that a packet is looked up for.  That is both if its own is
 * unknown and the policy tells them apart. */
struct lookups {
    bool first;      /* An "enum direction". */
    bool has_second; /* Which is DOWNLINK. */
    uint32_t dnns[2];
};

/* Searches 'stage' for a packet that goes in 'direction' and has 'dnn'. */
GTPU_INLINE uint32_t
search_with_dnn(struct packet *p, enum policy_stage stage, bool direction,
                uint32_t dnn)
{
    p->facts[MATCH_DNN] = dnn >> 16;
    return search_stage(p, stage, direction);
}

GTPU_INLINE const struct marker_boundary *
find_boundary(struct packet *p, const struct lookups *l)
{
    uint32_t number = search_with_dnn(p, STAGE_BOUNDARY, l->first, l->dnns[0]);

    if (!number
        || (l->has_second
            && number
                   != search_with_dnn(p, STAGE_BOUNDARY, DOWNLINK,
                                      l->dnns[1]))) {
        return NULL;
    }
    return bpf_map_lookup_elem(&boundaries, &(uint32_t) {number - 1});
}

/* Returns the first of these SESSION_MARK_* that is given. */
GTPU_INLINE uint32_t
choose_mark(uint8_t rule, uint8_t imposed, uint8_t session, uint8_t map)
{
    return rule      ? rule
           : imposed ? imposed
           : session ? FROM_SESSION | session
                     : map;
}

/* Returns the inner mark << 16 | the outer one, for one direction.  'qos' is
 * the ARP << 8 | the 5QI. */
GTPU_INLINE uint32_t
choose_marks(struct packet *p, uint32_t direction, uint32_t dnn, uint32_t qos)
{
    struct marker_marks map = {SESSION_MARK_KEEP, SESSION_MARK_KEEP};

    if (LIKELY(p->facts[FACT_TRAFFIC] == TRAFFIC_G_PDU)
        || qos % MARKER_N_QIS) {
        const struct marker_table *table =
            bpf_map_lookup_elem(&tables, &(uint32_t) {dnn & MARKER_DNN_TABLE});
        const struct marker_row *row =
            table
                ? bpf_map_lookup_elem(&rows, &table->rows[qos % MARKER_N_QIS])
                : NULL;

        if (row) {
            map = row->by_arp[(qos >> 8) % MARKER_N_ARPS][direction & 1];
        }
    }

    uint32_t rule = search_with_dnn(p, STAGE_RULES, direction, dnn);
    uint8_t reflected = config.reflection.limit ? p->reflected : 0;
    uint8_t demoted =
        config.demoted && p->key.session_guarantee == GUARANTEE_LOST
            ? config.demoted
            : 0;
    return choose_mark(rule >> 8, reflected, p->key.session_inner, map.inner)
               << 16
           | choose_mark(rule, demoted ? demoted : reflected,
                         p->key.session_outer, map.outer);
}

/* Returns the ARP << 8 | the 5QI. */
GTPU_INLINE uint32_t
find_qos(const struct gtpu_key *key, enum traffic traffic, uint8_t inner_dscp)
{
    uint32_t guarantee = key->session_guarantee % 4;
    uint32_t class = 0;

    if (key->session_5qi) {
        return key->session_arp << 8 | key->session_5qi;
    }
    if (LIKELY(traffic == TRAFFIC_G_PDU)) {
        if (LIKELY(key->has_qfi)) {
            class = config.qfi_classes[guarantee][key->qfi % MARKER_N_QFIS];
        }
        if (!class && key->ip_version) {
            class = config.dscp_classes[guarantee][inner_dscp & DSCP_BITS];
        }
    }
    return class & ~MARKER_CLASS_FOUND;
}

/* Returns what 'mark' makes of 'dscp'. */
GTPU_INLINE uint8_t
apply_mark(uint8_t mark, uint8_t dscp, uint8_t other, bool has_inner)
{
    if ((mark & SESSION_MARK_OP) == SESSION_MARK_SET) {
        return mark & DSCP_BITS;
    }
    return mark == SESSION_MARK_COPY && has_inner ? other : dscp;
}

/* Reads no more of the user's packet than its DSCP. */
STAGE
read_inner_dscp(struct __sk_buff *skb, struct packet *p)
{
    if (p && p->key.valid && !p->knows_user) {
        struct gtpu_message msg = get_user_message(skb, p);
        int version = gtpu_inner_version(&msg);

        p->key.ip_version = version;
        p->key.ip_dscp = version ? gtpu_ip_dscp(msg.payload, version) : 0;
    }
    return 0;
}

/* 'marks' are from choose_marks(), and 'inner' is the DSCP after the boundary.
 */
GTPU_INLINE void
apply_marks(struct __sk_buff *skb, struct packet *p, uint32_t marks,
            uint8_t inner)
{
    bool has_inner = p->key.ip_version;

    inner = apply_mark(marks >> 16, inner, p->fate.dscp, has_inner);
    p->fate.dscp = apply_mark(marks, p->fate.dscp, inner, has_inner);
    if (has_inner && inner != p->key.ip_dscp) {
        set_inner_dscp(skb, p, inner);
    }
    if (config.needs_inner && !has_inner
        && p->facts[FACT_TRAFFIC] == TRAFFIC_G_PDU
        && (marks & SESSION_MARK_OP) != SESSION_MARK_SET) {
        p->fate.counter = COUNTER_NO_INNER_IP;
    }
}

/* Returns the marks in which 'a' and 'b', from choose_marks(), agree. */
GTPU_INLINE uint32_t
keep_agreed(uint32_t a, uint32_t b)
{
    return (a >> 16 == b >> 16 ? a & 0xffff0000 : 0)
           | ((uint16_t) a == (uint16_t) b ? a & 0xffff : 0);
}

GTPU_INLINE void
count_class(struct fate *fate, enum traffic traffic, enum direction direction,
            uint32_t dnn, uint32_t qos)
{
    uint32_t slot = traffic;

    if (slot == TRAFFIC_G_PDU) {
        slot = config.slot_of_qi[qos % MARKER_N_QIS];
        fate->total = LIKELY(qos % MARKER_N_QIS) ? MARKER_TOTAL_CLASSIFIED
                                                 : MARKER_TOTAL_UNCLASSIFIED;
    }
    fate->counter =
        marker_class_counter(config.n_slots, dnn >> 16, slot, direction);
}

/* Rewrites the inner header, and decides the packet's fate. */
GTPU_INLINE void
decide(struct __sk_buff *skb, struct packet *p)
{
    if (config.facts & MATCH_OF_PACKET) {
        gather_facts(skb, p);
    }
    if (config.needs_inner
        || UNLIKELY(p->key.session_inner
                    || p->key.session_outer == SESSION_MARK_COPY)) {
        read_inner_dscp(skb, p);
    }

    enum direction direction = find_direction(p);
    bool is_unknown = direction == DIRECTION_UNKNOWN;
    struct lookups l = {.first = direction == DOWNLINK,
                        .has_second = is_unknown && config.needs_direction};
    if (config.searches[STAGE_SESSION_DNN].traffic) {
        l.dnns[0] = find_dnn(p, is_unknown << 1 | l.first);
        l.dnns[1] =
            l.has_second ? find_dnn(p, true << 1 | DOWNLINK) : l.dnns[0];
    }

    const struct marker_boundary *b = find_boundary(p, &l);
    uint8_t inner = p->key.ip_dscp & DSCP_BITS;
    if (b) {
        uint32_t traffic = p->facts[FACT_TRAFFIC] % MARKER_N_TRAFFIC;

        p->fate.dscp = b->remaps[traffic][OUTER][p->fate.dscp & DSCP_BITS];
        inner = b->remaps[traffic][INNER][inner];
    }
    p->fate.remapped = p->fate.dscp;
    p->fate.boundary = b ? b->mark : 0;

    if (config.reflection.limit) {
        follow_rules(skb, p, direction, l.dnns[0], l.dnns[1]);
    }

    uint32_t qos = find_qos(&p->key, p->facts[FACT_TRAFFIC], inner);
    uint32_t marks = choose_marks(p, l.first, l.dnns[0], qos);
    if (UNLIKELY(l.has_second)) {
        marks = keep_agreed(marks, choose_marks(p, DOWNLINK, l.dnns[1], qos));
    }
    count_class(&p->fate, p->facts[FACT_TRAFFIC], direction, l.dnns[1], qos);
    apply_marks(skb, p, marks, inner);
    p->fate.treatment = get_treatment(&p->fate);
    if (config.guarantee_mark && p->key.session_guarantee == GUARANTEE_KEPT) {
        p->fate.treatment |= config.guarantee_mark;
    }
    if (config.reflection.limit) {
        p->rule_dscp = p->fate.dscp;
    }
}

#endif /* bpf/decide.h */
