/* SPDX-License-Identifier: Apache-2.0 */

/* Takes one message or plain packet through the profile, in the steps of
 * controller/policy/interpreter.c. */

#ifndef BPF_DECIDE_H
#define BPF_DECIDE_H 1

#include "ovs-ext/bpf/reflect.h"
#include "ovs-ext/bpf/rewrite.h"
#include "ovs-ext/bpf/search.h"

MAP(tables, ARRAY, uint32_t, struct marker_table, 1, 0);
MAP(rows, ARRAY, uint32_t, struct marker_row, 1, 0);
MAP(boundaries, ARRAY, uint32_t, struct marker_boundary, 1, 0);

#define DSCP_BITS (MARKER_N_DSCPS - 1)

/* With a mark: it is the session's, which agrees with none of the profile's.
 */
#define FROM_SESSION 0x100

GTPU_INLINE enum marker_direction
one_of(bool uplink, bool downlink)
{
    return uplink == downlink ? MARKER_NO_DIRECTION
           : uplink           ? MARKER_UPLINK
                              : MARKER_DOWNLINK;
}

GTPU_INLINE enum marker_direction
find_direction(const struct packet *p)
{
    const struct gtpu_key *key = &p->key;
    uint32_t by_gateways = search(p, config.roots.gateways);

    if (by_gateways) {
        return by_gateways - 1;
    }
    if (key->session_direction) {
        return key->session_direction - SESSION_UPLINK;
    }
    if (!key->valid) {
        return one_of(search(p, config.roots.pools[0]),
                      search(p, config.roots.pools[1]));
    }
    return key->present & GTPU_HAS_PDU_TYPE
               ? one_of(key->pdu_type == GTPU_PDU_UPLINK,
                        key->pdu_type == GTPU_PDU_DOWNLINK)
               : MARKER_NO_DIRECTION;
}

/* Returns the DNN, or 0, for the reading that goes in 'direction'. */
STAGE
find_dnn(const struct packet *p, bool direction, bool is_guess)
{
    if (UNLIKELY(!p)) {
        return 0;
    }

    uint32_t src = config.roots.pools[0];
    uint32_t dst = config.roots.pools[1];
    uint32_t dnn =
        p->key.session_dnn ? search(p, config.roots.session_dnn) : 0;
    dnn = dnn ? dnn : search(p, direction == MARKER_UPLINK ? src : dst);
    if (!dnn && is_guess) {
        dnn = search(p, direction == MARKER_UPLINK ? dst : src);
    }
    return (int) dnn;
}

/* A packet of unknown direction has two readings, where the profile tells them
 * apart, and any other has one. */
struct readings {
    bool first; /* Its direction. */
    bool has_second;
    uint32_t dnns[2];
};

/* Searches from one of 'roots' for the reading with 'direction' and 'dnn'. */
GTPU_INLINE uint32_t
search_reading(struct packet *p, const volatile uint32_t roots[2],
               bool direction, uint32_t dnn)
{
    uint32_t uplink = roots[MARKER_UPLINK];
    uint32_t downlink = roots[MARKER_DOWNLINK];

    p->facts[FACT_DNN] = dnn >> 16;
    return search(p, direction ? downlink : uplink);
}

GTPU_INLINE const struct marker_boundary *
find_boundary(struct packet *p, const struct readings *r)
{
    const volatile uint32_t *roots = config.roots.boundaries;
    uint32_t number = search_reading(p, roots, r->first, r->dnns[0]);

    if (!number
        || (r->has_second
            && number != search_reading(p, roots, true, r->dnns[1]))) {
        return NULL;
    }
    return bpf_map_lookup_elem(&boundaries, &(uint32_t){number - 1});
}

GTPU_INLINE uint32_t
choose_mark(uint8_t rule, uint8_t imposed, uint8_t session, uint8_t map)
{
    return rule      ? rule
           : imposed ? imposed
           : session ? FROM_SESSION | session
                     : map;
}

/* Returns the inner mark << 16 | the outer one, for one reading.  'qos' is the
 * ARP << 8 | the 5QI. */
GTPU_INLINE uint32_t
choose_marks(struct packet *p, uint32_t direction, uint32_t dnn, uint32_t qos)
{
    struct marker_marks map = {SESSION_MARK_KEEP, SESSION_MARK_KEEP};

    if (LIKELY(p->facts[FACT_TRAFFIC] == MARKER_G_PDU) || qos % MARKER_N_QIS) {
        const struct marker_table *table = bpf_map_lookup_elem(
            &tables,
            &(uint32_t){dnn ? dnn & MARKER_DNN_TABLE : config.default_table});
        const struct marker_row *row =
            table
                ? bpf_map_lookup_elem(&rows, &table->rows[qos % MARKER_N_QIS])
                : NULL;

        if (row) {
            map = row->by_arp[(qos >> 8) % MARKER_N_ARPS][direction & 1];
        }
    }

    uint32_t rule = search_reading(p, config.roots.rules, direction, dnn);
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

/* Returns the ARP << 8 | the 5QI that the profile guesses. */
GTPU_INLINE uint32_t
guess_qos(const struct packet *p, uint8_t inner_dscp)
{
    const struct gtpu_key *key = &p->key;
    uint8_t qfi = key->qfi % MARKER_N_QFIS;

    if (key->msg_type == GTPU_G_PDU && key->has_qfi && config.qi_of_qfi[qfi]) {
        return config.arp_of_qfi[qfi] << 8 | config.qi_of_qfi[qfi];
    }
    return key->ip_version && !is_in_encap(p)
               ? config.qi_of_dscp[inner_dscp & DSCP_BITS]
               : 0;
}

/* Returns the ARP << 8 | the 5QI. */
GTPU_INLINE uint32_t
find_qos(const struct packet *p, uint8_t inner_dscp)
{
    const struct gtpu_key *key = &p->key;

    if (key->session_5qi) {
        return key->session_arp << 8 | key->session_5qi;
    }

    uint32_t qos = guess_qos(p, inner_dscp);
    return key->session_guarantee == GUARANTEE_NON_GBR
                   && config.qi_is_gbr[qos % MARKER_N_QIS]
               ? 0
               : qos;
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
        && p->facts[FACT_TRAFFIC] == MARKER_G_PDU
        && (marks & SESSION_MARK_OP) != SESSION_MARK_SET) {
        p->fate.counter = COUNTER_NO_INNER_IP;
    }
}

GTPU_INLINE uint32_t
keep_agreed(uint32_t a, uint32_t b)
{
    return (a >> 16 == b >> 16 ? a & 0xffff0000 : 0)
           | ((uint16_t) a == (uint16_t) b ? a & 0xffff : 0);
}

GTPU_INLINE void
count_class(struct packet *p, enum marker_direction direction, uint32_t dnn,
            uint32_t qos)
{
    uint32_t slot = p->facts[FACT_TRAFFIC];

    if (slot == MARKER_G_PDU) {
        slot = config.slot_of_qi[qos % MARKER_N_QIS];
    }
    p->fate.counter =
        marker_class_counter(config.n_slots, dnn >> 16, slot, direction);
}

/* Rewrites the inner header, and decides the packet's fate. */
GTPU_INLINE void
decide(struct __sk_buff *skb, struct packet *p)
{
    if (config.facts) {
        gather_facts(skb, p);
    }
    if (config.needs_inner
        || UNLIKELY(p->key.session_inner
                    || p->key.session_outer == SESSION_MARK_COPY)) {
        read_inner_dscp(skb, p);
    }

    enum marker_direction direction = find_direction(p);
    bool is_guess = direction == MARKER_NO_DIRECTION;
    struct readings r = {.first = direction == MARKER_DOWNLINK,
                         .has_second = is_guess && config.needs_direction};
    if (config.roots.session_dnn) {
        r.dnns[0] = find_dnn(p, r.first, is_guess);
        r.dnns[1] = r.has_second ? find_dnn(p, true, true) : r.dnns[0];
    }

    const struct marker_boundary *b = find_boundary(p, &r);
    uint8_t inner = p->key.ip_dscp & DSCP_BITS;
    if (b && b->tunnels & 1U << p->facts[FACT_TRAFFIC]) {
        p->fate.dscp = b->tunnel[p->fate.dscp & DSCP_BITS];
        inner = b->user[inner];
    } else if (b) {
        p->fate.dscp = b->user[p->fate.dscp & DSCP_BITS];
    }
    p->fate.remapped = p->fate.dscp;
    p->fate.boundary = b ? b->mark : 0;

    if (config.reflection.limit) {
        follow_rules(skb, p, direction, r.dnns[0], r.dnns[1]);
    }

    uint32_t qos = find_qos(p, inner);
    uint32_t marks = choose_marks(p, r.first, r.dnns[0], qos);
    if (UNLIKELY(r.has_second)) {
        marks = keep_agreed(marks, choose_marks(p, true, r.dnns[1], qos));
    }
    count_class(p, direction, r.dnns[1], qos);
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
