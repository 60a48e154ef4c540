/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "policy/decision.h"

#include "byte-order.h"
#include "flow.h"
#include "openvswitch/hmap.h"
#include "util.h"

/* A full cache is emptied. */
#define MAX_ENTRIES (1 << 17)

/* The fields that have too many values to remember a decision for each. */
#define WIDE_FIELDS                                                      \
    (MATCH_BIT(MATCH_TEID) | MATCH_BIT(MATCH_ENCAP_KEY)                  \
     | MATCH_INNER_ADDRESSES | MATCH_INNER_PORTS | MATCH_OUTER_ADDRESSES \
     | MATCH_OUTER_PORTS)
#define N_WIDE_FIELDS 10

/* A value of a wide field.  Only an IPv6 address needs 'high'. */
struct point {
    uint64_t high;
    uint64_t low;
};

/* The intervals of a wide field, as the last value of each, in order. */
struct axis {
    struct point *ends;
    size_t n;
    size_t allocated;
};

/* A kind of packet: all that the interpreter reads of a flow. */
union kind {
    struct {
        uint8_t narrow[26];
        ovs_be16 vlan;
        uint32_t session_dnn;
        uint32_t intervals[N_WIDE_FIELDS];
    };
    uint64_t words[9];
};
BUILD_ASSERT_DECL(sizeof(union kind) == MEMBER_SIZEOF(union kind, words));

struct entry {
    struct hmap_node node;
    struct decision decision;
    union kind kind;
};

struct decider {
    const struct policy *policy;
    const char *in_port;

    uint64_t fields; /* A MATCH_BIT() for each axis that has intervals. */
    struct axis axes[MATCH_OUTER_DST_PORT + 1];

    struct hmap cache;
    struct entry *entries; /* Room for MAX_ENTRIES. */
};

/* Intervals. */

static inline struct point
point_from_number(uint32_t number)
{
    return (struct point) {0, number};
}

static inline struct point
point_from_address(int version, const void *address)
{
    ovs_be64 words[2];
    ovs_be32 word;

    if (version != 6) {
        memcpy(&word, address, sizeof word);
        return point_from_number(ntohl(word));
    }
    memcpy(words, address, sizeof words);
    return (struct point) {ntohll(words[0]), ntohll(words[1])};
}

static inline bool
point_is_less(struct point a, struct point b)
{
    return (a.high < b.high) | ((a.high == b.high) & (a.low < b.low));
}

static int
compare_points(const void *a_, const void *b_)
{
    const struct point *a = a_;
    const struct point *b = b_;

    return point_is_less(*b, *a) - point_is_less(*a, *b);
}

static void
axis_add_end(struct axis *axis, struct point end)
{
    if (axis->n == axis->allocated) {
        axis->ends = x2nrealloc(axis->ends, &axis->allocated, sizeof end);
    }
    axis->ends[axis->n++] = end;
}

/* Makes 'min' the first value of an interval, and 'max' the last of one. */
static void
axis_add_range(struct axis *axis, struct point min, struct point max)
{
    axis_add_end(axis, (struct point) {min.high - !min.low, min.low - 1});
    axis_add_end(axis, max);
}

static void
axis_add_prefix(struct axis *axis, const struct prefix *prefix)
{
    struct prefix first = prefix_network(prefix);
    struct prefix last = first;

    for (size_t i = last.length; i < MAX_PREFIX_LENGTH; i++) {
        last.bytes[i / 8] |= 0x80 >> i % 8;
    }
    axis_add_range(axis, point_from_address(first.version, first.bytes),
                   point_from_address(last.version, last.bytes));
}

static void
axis_add_condition(struct axis *axis, const struct policy_condition *c)
{
    ovs_assert(!c->mask);
    if (match_field_is_address(c->field)) {
        for (size_t i = 0; i < c->prefixes->n; i++) {
            axis_add_prefix(axis, &c->prefixes->items[i]);
        }
    } else {
        for (size_t i = 0; i < c->ranges->n; i++) {
            const struct range *range = &c->ranges->items[i];

            axis_add_range(axis, point_from_number(range->min),
                           point_from_number(range->max));
        }
    }
}

/* Sorts the ends of 'axis', and drops those that repeat. */
static void
axis_finish(struct axis *axis)
{
    size_t n = 1;

    qsort(axis->ends, axis->n, sizeof *axis->ends, compare_points);
    for (size_t i = 1; i < axis->n; i++) {
        if (point_is_less(axis->ends[n - 1], axis->ends[i])) {
            axis->ends[n++] = axis->ends[i];
        }
    }
    axis->n = n;
}

/* Returns the number of the interval that has 'value'.  No branch depends on
 * 'value', since none could be predicted. */
static inline uint32_t
axis_find(const struct axis *axis, struct point value)
{
    size_t i = 0;

    for (size_t n = axis->n; n > 1; n -= n / 2) {
        i += n / 2 & -(size_t) point_is_less(axis->ends[i + n / 2 - 1], value);
    }
    return i + point_is_less(axis->ends[i], value);
}

/* Kinds of packet. */

/* Returns the value of the wide 'field' in 'flow'.  If 'flow' lacks the field,
 * its narrow fields show that. */
static inline struct point
get_value(const struct flow *flow, enum match_field field)
{
    const struct gtpu_key *key = &flow->gtpu;
    bool is_ipv4 = flow->dl_type == htons(ETH_TYPE_IP);

    switch ((int) field) {
    case MATCH_TEID:
        return point_from_number(ntohl(key->teid));
    case MATCH_ENCAP_KEY:
        return point_from_number(ntohl(key->encap_key));
    case MATCH_INNER_SRC:
        return key->ip_version == 6 ? point_from_address(6, key->ipv6_src)
                                    : point_from_address(4, &key->ipv4_src);
    case MATCH_INNER_DST:
        return key->ip_version == 6 ? point_from_address(6, key->ipv6_dst)
                                    : point_from_address(4, &key->ipv4_dst);
    case MATCH_INNER_SRC_PORT:
        return point_from_number(ntohs(key->tp_src));
    case MATCH_INNER_DST_PORT:
        return point_from_number(ntohs(key->tp_dst));
    case MATCH_OUTER_SRC:
        return is_ipv4 ? point_from_address(4, &flow->nw_src)
                       : point_from_address(6, &flow->ipv6_src);
    case MATCH_OUTER_DST:
        return is_ipv4 ? point_from_address(4, &flow->nw_dst)
                       : point_from_address(6, &flow->ipv6_dst);
    case MATCH_OUTER_SRC_PORT:
        return point_from_number(ntohs(flow->tp_src));
    case MATCH_OUTER_DST_PORT:
        return point_from_number(ntohs(flow->tp_dst));
    default:
        OVS_NOT_REACHED();
    }
}

static inline void
get_kind(const struct decider *d, const struct flow *flow, union kind *kind)
{
    const struct gtpu_key *k = &flow->gtpu;
    size_t n = 0;

    /* clang-format off */
    *kind = (union kind) {
        .narrow = {
            k->present, k->valid, k->error, k->msg_type, k->has_qfi, k->qfi,
            k->pdu_type, k->ip_version,

            k->session_direction, k->session_has_5qi, k->session_5qi,
            k->session_arp, k->session_outer, k->session_inner,
            k->session_guarantee, k->inner_present,

            k->encap_type, k->encap_present, k->reflected_outer,
            k->reflected_inner, k->ip_dscp, k->ip_proto, flow->nw_tos >> 2,
            flow->nw_proto,

            flow->nw_frag, flow->dl_type == htons(ETH_TYPE_IP)},
        .vlan = flow->vlans[0].tci & ~htons(VLAN_PCP_MASK),
        .session_dnn = k->session_dnn};
    /* clang-format on */

    for (uint64_t left = d->fields; left; left = zero_rightmost_1bit(left)) {
        enum match_field field = raw_ctz(left);

        kind->intervals[n++] =
            axis_find(&d->axes[field], get_value(flow, field));
    }
}

static inline uint32_t
kind_hash(const union kind *kind)
{
    uint64_t hash = 0;

    for (size_t i = 0; i < ARRAY_SIZE(kind->words); i++) {
        hash = (hash << 13 | hash >> 51) * 5 + kind->words[i];
    }
    return (hash ^ hash >> 32) * UINT64_C(0x9e3779b97f4a7c15) >> 32;
}

/* The decider. */

static void
add_row(struct decider *d, const struct policy_row *row)
{
    for (size_t i = 0; i < row->n_conditions; i++) {
        const struct policy_condition *c = &row->conditions[i];
        enum match_field field = c->field;

        if (field == MATCH_UDP_SRC || field == MATCH_UDP_DST) {
            field = MATCH_OUTER_SRC_PORT + (field - MATCH_UDP_SRC);
        }
        if (MATCH_BIT(field) & WIDE_FIELDS) {
            axis_add_condition(&d->axes[field], c);
        }
    }
}

/* Returns a decider for the packets that arrive on 'in_port', which is as for
 * policy_classify().  'policy' and 'in_port' must outlive it. */
struct decider *
decider_create(const struct policy *policy, const char *in_port)
{
    struct decider *d = xzalloc(sizeof *d);

    d->policy = policy;
    d->in_port = in_port;
    hmap_init(&d->cache);
    d->entries = xmalloc(MAX_ENTRIES * sizeof *d->entries);
    for (size_t i = 0; i < N_STAGES; i++) {
        for (size_t j = 0; j < policy->stages[i].n_rows; j++) {
            add_row(d, &policy->stages[i].rows[j]);
        }
    }
    for (size_t i = 0; i < ARRAY_SIZE(d->axes); i++) {
        if (d->axes[i].n) {
            axis_finish(&d->axes[i]);
            d->fields |= MATCH_BIT(i);
        }
    }
    return d;
}

void
decider_destroy(struct decider *d)
{
    if (d) {
        for (size_t i = 0; i < ARRAY_SIZE(d->axes); i++) {
            free(d->axes[i].ends);
        }
        hmap_destroy(&d->cache);
        free(d->entries);
        free(d);
    }
}

static struct decision __attribute__((noinline))
interpret(const struct decider *d, const struct flow *flow)
{
    struct verdict v;

    policy_classify(d->policy, flow, d->in_port, &v);

    struct decision result = {.skip = v.skip,
                              .traffic = v.traffic,
                              .direction = v.direction,
                              .qi = v.qos.qi,
                              .arrived = {v.arrived[OUTER], v.arrived[INNER]},
                              .leaving = {v.arrived[OUTER], v.arrived[INNER]},
                              .vlan_priority = DSCP_MAP_KEEP,
                              .source = SOURCE_NONE,
                              .is_classified = !v.skip};
    if (v.skip) {
        return result;
    }

    policy_decide(d->policy, &v);
    result.skip = v.skip;
    memcpy(result.leaving, v.leaving, sizeof v.leaving);
    result.vlan_priority = v.vlan_priority;
    if (verdict_is_reflective(&v)) {
        result.reflect = v.reflect;
        result.is_signalled = v.dnns[0]->reflective == REFLECTIVE_SIGNALLED;
    }
    if (verdict_agrees(&v, OUTER)) {
        const struct choice *outer = &v.choices[UPLINK][OUTER];

        result.source = outer->source;
        result.sets_outer = outer->mark.op == DSCP_SET
                            || (outer->mark.op == DSCP_COPY && !v.remaps[INNER]
                                && v.arrived[INNER] != NO_HEADER);
    }
    return result;
}

/* Returns what the policy does to the IP packet whose key is 'flow'. */
struct decision
decider_run(struct decider *d, const struct flow *flow)
{
    struct entry *e;
    union kind kind;

    get_kind(d, flow, &kind);

    uint32_t hash = kind_hash(&kind);
    HMAP_FOR_EACH_WITH_HASH (e, node, hash, &d->cache) {
        if (!memcmp(&e->kind, &kind, sizeof kind)) {
            return e->decision;
        }
    }

    if (hmap_count(&d->cache) == MAX_ENTRIES) {
        hmap_clear(&d->cache);
    }
    e = &d->entries[hmap_count(&d->cache)];
    e->kind = kind;
    e->decision = interpret(d, flow);
    hmap_insert(&d->cache, &e->node, hash);
    return e->decision;
}
