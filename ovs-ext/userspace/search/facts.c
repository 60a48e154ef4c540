/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "ovs-ext/userspace/search/facts.h"

#include "openvswitch/match.h"
#include "ovs-ext/userspace/burst/frame.h"
#include "ovs-ext/userspace/session/session-table.h"

enum fact {
    FACT_INNER_SRC,
    FACT_INNER_DST,
    FACT_INNER_SRC_PORT,
    FACT_INNER_DST_PORT,
    FACT_INNER_PROTO,
    FACT_MSG_TYPE,
    FACT_VALID,

    /* Few searches test the facts from here on. */
    FACT_TEID,
    FACT_QFI,
    FACT_HAS_QFI,
    FACT_ENCAP_TYPE,
    FACT_ENCAP_KEY,
    FACT_HAS_ENCAP_KEY,
    FACT_HAS_IPV4,
    FACT_HAS_IPV6,
    FACT_HAS_PORTS,
    FACT_HAS_PROTO,

    FACT_INNER_SRC6, /* Four words each. */
    FACT_INNER_DST6 = FACT_INNER_SRC6 + 4,

    FACT_ETH_TYPE = FACT_INNER_DST6 + 4,
    FACT_FRAGMENT,
    FACT_SRC,
    FACT_DST,
    FACT_SRC_PORT,
    FACT_DST_PORT,
    FACT_PROTO,
    FACT_SRC6,
    FACT_DST6 = FACT_SRC6 + 4,
    N_FACTS = FACT_DST6 + 4,
};
BUILD_ASSERT_DECL(N_FACTS <= FACTS_MAX_TESTS);

/* The set of the facts from FIRST up to END. */
#define FACTS(FIRST, END) ((UINT64_C(1) << (END)) - (UINT64_C(1) << (FIRST)))

#define ALL_ONES_16 {[0 ... 15] = UINT8_MAX}

const struct flow facts_wide_inner = {
    .gtpu = {.inner_present = (uint8_t) ~INNER_HAS_DSCP,
             .ip_proto = UINT8_MAX,
             .tp_src = UINT16_MAX,
             .tp_dst = UINT16_MAX,
             .ipv4_src = UINT32_MAX,
             .ipv4_dst = UINT32_MAX,
             .ipv6_src = ALL_ONES_16,
             .ipv6_dst = ALL_ONES_16}};

const struct flow facts_wide_outer = {
    .nw_src = OVS_BE32_MAX,
    .nw_dst = OVS_BE32_MAX,
    .ipv6_src.s6_addr = ALL_ONES_16,
    .ipv6_dst.s6_addr = ALL_ONES_16,
    .nw_proto = UINT8_MAX,
    .tp_src = OVS_BE16_MAX,
    .tp_dst = OVS_BE16_MAX,
    .gtpu = {.teid = UINT32_MAX, .encap_key = UINT32_MAX}};

/* Where a fact is in struct flow. */
struct field {
    uint16_t offset;
    uint8_t n_bits;
    uint8_t fact;

    /* If a packet can lack the field: the offset of its presence bit, that
     * bit, and the fact that is 1 if the bit is. */
    uint16_t present;
    uint8_t bit;
    uint8_t has_fact;
};

#define AT(MEMBER) offsetof(struct flow, MEMBER)
#define FIELD(MEMBER, N_BITS, FACT) \
    {.offset = AT(MEMBER), .n_bits = (N_BITS), .fact = (FACT)}
#define OPTIONAL(MEMBER, N_BITS, FACT, PRESENT, BIT, HAS_FACT) \
    {AT(gtpu.MEMBER), N_BITS, FACT, AT(gtpu.PRESENT), BIT, HAS_FACT}
#define INNER(MEMBER, N_BITS, FACT, BIT, HAS_FACT) \
    OPTIONAL(MEMBER, N_BITS, FACT, inner_present, INNER_HAS_##BIT, HAS_FACT)
#define IPV6_WORD(I)                                                  \
    INNER(ipv6_src[4 * (I)], 32, FACT_INNER_SRC6 + (I), IPV6_SRC,     \
          FACT_HAS_IPV6),                                             \
        INNER(ipv6_dst[4 * (I)], 32, FACT_INNER_DST6 + (I), IPV6_DST, \
              FACT_HAS_IPV6),                                         \
        FIELD(ipv6_src.s6_addr[4 * (I)], 32, FACT_SRC6 + (I)),        \
        FIELD(ipv6_dst.s6_addr[4 * (I)], 32, FACT_DST6 + (I))

/* In the order of their tests, so those that best tell packets apart come
 * first.  The last few are not wide.  They are here so that flows which differ
 * only in them can share a search. */
static const struct field fields[] = {
    OPTIONAL(teid, 32, FACT_TEID, present, GTPU_HAS_TEID, FACT_VALID),
    OPTIONAL(encap_key, 32, FACT_ENCAP_KEY, encap_present, ENCAP_HAS_KEY,
             FACT_HAS_ENCAP_KEY),
    INNER(ipv4_src, 32, FACT_INNER_SRC, IPV4_SRC, FACT_HAS_IPV4),
    INNER(ipv4_dst, 32, FACT_INNER_DST, IPV4_DST, FACT_HAS_IPV4),
    FIELD(nw_src, 32, FACT_SRC),
    FIELD(nw_dst, 32, FACT_DST),
    IPV6_WORD(0),
    IPV6_WORD(1),
    IPV6_WORD(2),
    IPV6_WORD(3),
    INNER(tp_src, 16, FACT_INNER_SRC_PORT, TP_SRC, FACT_HAS_PORTS),
    INNER(tp_dst, 16, FACT_INNER_DST_PORT, TP_DST, FACT_HAS_PORTS),
    INNER(ip_proto, 8, FACT_INNER_PROTO, PROTO, FACT_HAS_PROTO),
    FIELD(tp_src, 16, FACT_SRC_PORT),
    FIELD(tp_dst, 16, FACT_DST_PORT),
    FIELD(nw_proto, 8, FACT_PROTO),

    OPTIONAL(qfi, 8, FACT_QFI, present, GTPU_HAS_QFI, FACT_HAS_QFI),
    OPTIONAL(msg_type, 8, FACT_MSG_TYPE, present, GTPU_HAS_MSG_TYPE,
             FACT_VALID),
    FIELD(gtpu.has_qfi, 8, FACT_HAS_QFI),
    FIELD(gtpu.valid, 8, FACT_VALID),
    FIELD(gtpu.encap_type, 8, FACT_ENCAP_TYPE),
    FIELD(dl_type, 16, FACT_ETH_TYPE),
    FIELD(nw_frag, 2, FACT_FRAGMENT),
};

static uint8_t *
byte_at(const struct flow *flow, size_t offset)
{
    return (uint8_t *) CONST_CAST(struct flow *, flow) + offset;
}

static uint32_t
field_max(const struct field *f)
{
    return UINT32_MAX >> (32 - f->n_bits);
}

static uint32_t
field_get(const struct field *f, const struct flow *flow)
{
    uint32_t value = 0;

    for (int i = 0; i < DIV_ROUND_UP(f->n_bits, 8); i++) {
        value = value << 8 | *byte_at(flow, f->offset + i);
    }
    return value & field_max(f);
}

static void
field_erase(const struct field *f, struct flow *flow)
{
    memset(byte_at(flow, f->offset), 0, DIV_ROUND_UP(f->n_bits, 8));
    *byte_at(flow, f->present) &= ~f->bit;
}

/* Returns true if 'a' and 'b' have the same facts. */
bool
facts_are_equal(const struct flow *a, const struct flow *b)
{
    for (const struct field *f = fields; f < fields + ARRAY_SIZE(fields);
         f++) {
        if (field_get(f, a) != field_get(f, b)
            || (*byte_at(a, f->present) ^ *byte_at(b, f->present)) & f->bit) {
            return false;
        }
    }
    return true;
}

/* Moves from 'match' to 'tests' all that facts can express.  Returns the
 * number of tests, or -1 if a wide field has a mask that is not a prefix. */
int
facts_pull_tests(struct match *match, struct test tests[FACTS_MAX_TESTS])
{
    uint64_t needs_presence = 0;
    uint64_t shows_presence = 0;
    size_t fact;
    int n = 0;

    for (const struct field *f = fields; f < fields + ARRAY_SIZE(fields);
         f++) {
        uint32_t mask = field_get(f, &match->wc.masks);
        uint32_t rest = field_max(f) & ~mask;
        uint32_t min = field_get(f, &match->flow) & mask;

        if (!mask) {
            continue;
        }
        if (rest & (rest + 1)) {
            if (field_get(f, &facts_wide_inner)
                || field_get(f, &facts_wide_outer)) {
                return -1;
            }
            continue;
        }
        tests[n++] = (struct test) {f->fact, min, min | rest};
        if (f->bit) {
            needs_presence |= UINT64_C(1) << f->has_fact;
            shows_presence |= (uint64_t) (min != 0) << f->has_fact;
        }
        field_erase(f, &match->flow);
        field_erase(f, &match->wc.masks);
    }
    ULLONG_FOR_EACH_1 (fact, needs_presence & ~shows_presence) {
        tests[n++] = (struct test) {fact, 1, 1};
    }
    return n;
}

/* The functions below store the facts of the batch's packet 'i'. */

GTPU_INLINE void
put_ipv6(struct facts *facts, size_t i, enum fact first, const void *address)
{
#pragma GCC unroll 4
    for (size_t word = 0; word < 4; word++) {
        facts->values[first + word][i] =
            address ? ntohl(gtpu_get_word(address, 4 * word)) : 0;
    }
}

GTPU_INLINE void
put_tunnel(struct facts *facts, size_t i, uint64_t wanted,
           const struct gtpu_key *key)
{
    uint32_t(*v)[NETDEV_MAX_BURST] = facts->values;

    v[FACT_INNER_SRC][i] = ntohl(key->ipv4_src);
    v[FACT_INNER_DST][i] = ntohl(key->ipv4_dst);
    v[FACT_INNER_SRC_PORT][i] = ntohs(key->tp_src);
    v[FACT_INNER_DST_PORT][i] = ntohs(key->tp_dst);
    v[FACT_INNER_PROTO][i] = key->ip_proto;
    v[FACT_MSG_TYPE][i] = key->msg_type;
    v[FACT_VALID][i] = key->valid;
    if (wanted & FACTS(FACT_TEID, FACT_INNER_SRC6)) {
        v[FACT_TEID][i] = ntohl(key->teid);
        v[FACT_QFI][i] = key->qfi;
        v[FACT_HAS_QFI][i] = key->has_qfi;
        v[FACT_ENCAP_TYPE][i] = key->encap_type;
        v[FACT_ENCAP_KEY][i] = ntohl(key->encap_key);
        v[FACT_HAS_ENCAP_KEY][i] = !!(key->encap_present & ENCAP_HAS_KEY);
        v[FACT_HAS_IPV4][i] = key->ip_version == 4;
        v[FACT_HAS_IPV6][i] = key->ip_version == 6;
        v[FACT_HAS_PORTS][i] = !!(key->inner_present & INNER_HAS_TP_SRC);
        v[FACT_HAS_PROTO][i] = !!(key->inner_present & INNER_HAS_PROTO);
    }
    if (wanted & FACTS(FACT_INNER_SRC6, FACT_ETH_TYPE)) {
        put_ipv6(facts, i, FACT_INNER_SRC6, key->ipv6_src);
        put_ipv6(facts, i, FACT_INNER_DST6, key->ipv6_dst);
    }
}

GTPU_INLINE void
put_message(struct facts *facts, size_t i, uint64_t wanted,
            struct ip_ref outer, struct gtpu_message *msg)
{
    struct gtpu_key key;

    gtpu_key_clear(&key);
    session_table_limit_message(outer.header, outer.version, msg);
    gtpu_key_from_message(&key, msg, GTPU_DEPTH_INNER);
    put_tunnel(facts, i, wanted, &key);
}

/* As in a lookup in OpenFlow's tables, a fragment has the ports 0. */
static void
put_outer_of_key(struct facts *facts, size_t i, const struct miniflow *mf)
{
    uint32_t(*v)[NETDEV_MAX_BURST] = facts->values;
    uint8_t fragment = MINIFLOW_GET_U8(mf, nw_frag) & FLOW_NW_FRAG_MASK;
    bool is_ipv6 = FLOWMAP_HAS_FIELD(&mf->map, ipv6_src);

    v[FACT_ETH_TYPE][i] = ntohs(MINIFLOW_GET_BE16(mf, dl_type));
    v[FACT_FRAGMENT][i] = fragment;
    v[FACT_SRC][i] = ntohl(MINIFLOW_GET_BE32(mf, nw_src));
    v[FACT_DST][i] = ntohl(MINIFLOW_GET_BE32(mf, nw_dst));
    v[FACT_PROTO][i] = MINIFLOW_GET_U8(mf, nw_proto);
    v[FACT_SRC_PORT][i] = fragment ? 0 : ntohs(MINIFLOW_GET_BE16(mf, tp_src));
    v[FACT_DST_PORT][i] = fragment ? 0 : ntohs(MINIFLOW_GET_BE16(mf, tp_dst));
    put_ipv6(facts, i, FACT_SRC6,
             is_ipv6 ? miniflow_get__(mf, FLOW_U64_OFFSET(ipv6_src)) : NULL);
    put_ipv6(facts, i, FACT_DST6,
             is_ipv6 ? miniflow_get__(mf, FLOW_U64_OFFSET(ipv6_dst)) : NULL);
}

GTPU_INLINE void
put_outer_of_frame(struct facts *facts, size_t i, uint64_t wanted,
                   const struct frame *f)
{
    uint32_t(*v)[NETDEV_MAX_BURST] = facts->values;
    const uint8_t *ip = f->ip.header;
    bool is_ipv4 = f->ip.version == 4;

    v[FACT_ETH_TYPE][i] = is_ipv4 ? ETH_TYPE_IP : ETH_TYPE_IPV6;
    v[FACT_FRAGMENT][i] = 0;
    v[FACT_SRC][i] = is_ipv4 ? ntohl(gtpu_get_word(ip, INNER_IPV4_SRC)) : 0;
    v[FACT_DST][i] = is_ipv4 ? ntohl(gtpu_get_word(ip, INNER_IPV4_DST)) : 0;
    v[FACT_PROTO][i] = f->proto;
    v[FACT_SRC_PORT][i] = gtpu_get_u16(f->l4, 0);
    v[FACT_DST_PORT][i] = gtpu_get_u16(f->l4, 2);
    if (wanted & FACTS(FACT_SRC6, N_FACTS)) {
        put_ipv6(facts, i, FACT_SRC6, is_ipv4 ? NULL : ip + INNER_IPV6_SRC);
        put_ipv6(facts, i, FACT_DST6, is_ipv4 ? NULL : ip + INNER_IPV6_DST);
    }
}

/* Stores all the facts of a batch of one packet, whose whole key is 'key'. */
void
facts_from_key(struct facts *facts, const struct miniflow *key)
{
    struct flow flow;

    miniflow_expand(key, &flow);
    put_tunnel(facts, 0, UINT64_MAX, &flow.gtpu);
    put_outer_of_key(facts, 0, key);
}

/* Stores the facts of the 'n' 'packets', whose 'keys' have been extracted but
 * may lack GTP-U fields. */
void
facts_from_packets(struct facts *facts, uint64_t wanted,
                   const struct miniflow *const keys[],
                   struct dp_packet *const packets[], size_t n)
{
    for (size_t i = 0; i < n; i++) {
        struct ip_ref outer = headers_find_outer(packets[i]);
        struct gtpu_message msg;
        struct encap encap;

        if (OVS_LIKELY(headers_find_gtpu(packets[i], outer, &msg))) {
            put_message(facts, i, wanted, outer, &msg);
        } else {
            struct gtpu_key key;

            gtpu_key_clear(&key);
            if (headers_find_encap(packets[i], outer, &encap)) {
                encap_put_key(&key, &encap);
            }
            put_tunnel(facts, i, wanted, &key);
        }
        if (wanted & FACTS(FACT_ETH_TYPE, N_FACTS)) {
            put_outer_of_key(facts, i, keys[i]);
        }
    }
}

/* Stores the facts of the 'n' 'frames', and limits their messages as the
 * session table says.  A frame that is not common gets only zeros. */
void
facts_from_frames(struct facts *facts, uint64_t wanted, struct frame *frames,
                  size_t n)
{
    for (size_t i = 0; i < n; i++) {
        struct frame *f = &frames[i];

        if (OVS_UNLIKELY(!f->ip.version)) {
            for (size_t fact = 0; fact < N_FACTS; fact++) {
                facts->values[fact][i] = 0;
            }
            continue;
        }
        if (f->is_gtpu) {
            put_message(facts, i, wanted, f->ip, &f->msg);
        } else {
            put_tunnel(facts, i, wanted, &(struct gtpu_key) {0});
        }
        if (wanted & FACTS(FACT_ETH_TYPE, N_FACTS)) {
            put_outer_of_frame(facts, i, wanted, f);
        }
    }
}
