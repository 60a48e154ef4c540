/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "policy/decision.h"

#include "flow.h"
#include "openvswitch/hmap.h"
#include "ovs-ext/common/search-graph.h"
#include "policy/axis.h"
#include "util.h"

/* A full cache is emptied. */
#define MAX_ENTRIES (1 << 17)

/* After this many verdicts, a search tree for the rules is worth building. */
#define N_BEFORE_TREE 64

/* The fields that have too many values to remember a decision for each. */
#define WIDE_FIELDS                                                      \
    (MATCH_BIT(MATCH_TEID) | MATCH_BIT(MATCH_ENCAP_KEY)                  \
     | MATCH_INNER_ADDRESSES | MATCH_INNER_PORTS | MATCH_OUTER_ADDRESSES \
     | MATCH_OUTER_PORTS)
#define N_WIDE_FIELDS 10

/* A kind of packet: all that the interpreter reads of a flow. */
union kind {
    struct {
        uint8_t narrow[26];
        ovs_be16 vlan;
        uint32_t session_dnn;
        uint32_t intervals[N_WIDE_FIELDS]; /* Of the decider's 'fields'. */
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

    union kind kind; /* Of the packet in hand. */
    struct hmap cache;
    struct entry *entries; /* Room for MAX_ENTRIES. */

    /* The tree finds the rows of STAGE_RULES whose wide fields match 'kind'.
     * Its facts are the kind's intervals, and its results the rows' indexes.
     */
    struct row_chooser chooser;
    struct ofpbuf tree;
    uint32_t root; /* 0 if there is no tree. */
    uint64_t n_verdicts;
};

/* Kinds of packet. */

static inline uint32_t
find_address(const struct axis *axis, bool is_ipv6, ovs_be32 ipv4,
             const void *ipv6)
{
    return is_ipv6 ? axis_find_ipv6(axis, ipv6)
                   : axis_find_number(axis, ntohl(ipv4));
}

/* Returns the interval on 'axis' of the wide 'field' in 'flow'.  If 'flow'
 * lacks the field, its narrow fields show that. */
static inline uint32_t
find_interval(const struct axis *axis, enum match_field field,
              const struct flow *flow)
{
    const struct gtpu_key *k = &flow->gtpu;
    bool is_ipv6 = flow->dl_type == htons(ETH_TYPE_IPV6);

    switch ((int) field) {
    case MATCH_TEID:
        return axis_find_number(axis, ntohl(k->teid));
    case MATCH_ENCAP_KEY:
        return axis_find_number(axis, ntohl(k->encap_key));
    case MATCH_INNER_SRC:
        return find_address(axis, k->ip_version == 6, k->ipv4_src,
                            k->ipv6_src);
    case MATCH_INNER_DST:
        return find_address(axis, k->ip_version == 6, k->ipv4_dst,
                            k->ipv6_dst);
    case MATCH_INNER_SRC_PORT:
        return axis_find_number(axis, ntohs(k->tp_src));
    case MATCH_INNER_DST_PORT:
        return axis_find_number(axis, ntohs(k->tp_dst));
    case MATCH_OUTER_SRC:
        return find_address(axis, is_ipv6, flow->nw_src, &flow->ipv6_src);
    case MATCH_OUTER_DST:
        return find_address(axis, is_ipv6, flow->nw_dst, &flow->ipv6_dst);
    case MATCH_OUTER_SRC_PORT:
        return axis_find_number(axis, ntohs(flow->tp_src));
    case MATCH_OUTER_DST_PORT:
        return axis_find_number(axis, ntohs(flow->tp_dst));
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

        kind->intervals[n++] = find_interval(&d->axes[field], field, flow);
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

/* The search of the rules. */

/* Adds the wide conditions of 'row' to 'candidates', with the result 'index'.
 */
static void
add_candidates(const struct decider *d, const struct policy_row *row,
               uint32_t index, struct candidates *candidates)
{
    struct condition conditions[N_MATCH_FIELDS];
    size_t n = 0;

    for (size_t i = 0; i < row->n_conditions; i++) {
        const struct policy_condition *c = &row->conditions[i];
        unsigned int fact = count_1bits(d->fields & (MATCH_BIT(c->field) - 1));

        if (MATCH_BIT(c->field) & d->fields && axis_count_items(c)) {
            conditions[n] = (struct condition) {.n = 0};
            for (size_t j = 0; j < axis_count_items(c); j++) {
                struct range r = axis_find_item(&d->axes[c->field], c, j);

                condition_add(&conditions[n],
                              &(struct test) {fact, r.min, r.max}, 1);
            }
            n++;
        }
    }
    candidates_add(candidates, conditions, n, index, index);
}

/* Leaves 'd->root' 0 if the rules are too many for a tree. */
static void
build_tree(struct decider *d)
{
    const struct stage *rules = &d->policy->stages[STAGE_RULES];
    struct candidates candidates = {.finds_all = true};

    for (size_t i = 0; i < rules->n_rows; i++) {
        add_candidates(d, &rules->rows[i], i, &candidates);
    }

    uint32_t root = graph_add_search(&d->tree, &candidates);
    d->root = candidates.is_full || graph_is_full(&d->tree) ? 0 : root;
}

/* Like stage_lookup(), but tries only the rules that the tree finds. */
static const struct policy_row *
choose_row(struct row_chooser *chooser, enum policy_stage id,
           const struct packet_fields *packet, enum direction direction)
{
    const struct decider *d = CONTAINER_OF(chooser, struct decider, chooser);
    const struct stage *stage = &d->policy->stages[id];
    const struct marker_node *nodes = d->tree.data;
    size_t best = stage->n_rows;

    if (id != STAGE_RULES || !d->root) {
        return stage_lookup(stage, packet, direction);
    }
    for (const struct marker_node *node = &nodes[d->root]; node != nodes;) {
        uint32_t next = node->yes;

        if (node->fact != FACT_RESULT) {
            uint32_t fact = d->kind.intervals[node->fact];

            next = fact - node->min <= node->span ? next : node->no;
        } else if (node->span < best
                   && row_matches(&stage->rows[node->span], packet, direction,
                                  0)) {
            best = node->span;
        }
        node = &nodes[next];
    }
    return best < stage->n_rows ? &stage->rows[best] : NULL;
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
            axis_add(&d->axes[field], c);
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
    d->chooser.choose = choose_row;
    hmap_init(&d->cache);
    d->entries = xmalloc(MAX_ENTRIES * sizeof *d->entries);
    for (size_t i = 0; i < N_STAGES; i++) {
        for (size_t j = 0; j < policy->stages[i].n_rows; j++) {
            add_row(d, &policy->stages[i].rows[j]);
        }
    }
    for (size_t i = 0; i < ARRAY_SIZE(d->axes); i++) {
        axis_finish(&d->axes[i]);
        d->fields |= d->axes[i].n ? MATCH_BIT(i) : 0;
    }
    return d;
}

void
decider_destroy(struct decider *d)
{
    if (d) {
        for (size_t i = 0; i < ARRAY_SIZE(d->axes); i++) {
            axis_destroy(&d->axes[i]);
        }
        hmap_destroy(&d->cache);
        ofpbuf_uninit(&d->tree);
        free(d->entries);
        free(d);
    }
}

/* Returns the interpreter's verdict for 'flow', whose kind is 'd->kind'. */
static struct decision __attribute__((noinline))
interpret(struct decider *d, const struct flow *flow)
{
    struct verdict v;

    if (++d->n_verdicts == N_BEFORE_TREE) {
        build_tree(d);
    }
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

    v.chooser = &d->chooser;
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

    get_kind(d, flow, &d->kind);

    uint32_t hash = kind_hash(&d->kind);
    HMAP_FOR_EACH_WITH_HASH (e, node, hash, &d->cache) {
        if (!memcmp(&e->kind, &d->kind, sizeof d->kind)) {
            return e->decision;
        }
    }

    if (hmap_count(&d->cache) == MAX_ENTRIES) {
        hmap_clear(&d->cache);
    }
    e = &d->entries[hmap_count(&d->cache)];
    e->kind = d->kind;
    e->decision = interpret(d, flow);
    hmap_insert(&d->cache, &e->node, hash);

    /* Each further entry in a bucket costs a cache miss. */
    hmap_reserve(&d->cache, 4 * hmap_count(&d->cache));
    return e->decision;
}
