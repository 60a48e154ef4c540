/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "targets/ovs-bpf/searches.h"

#include "flow.h"
#include "openvswitch/ofp-port.h"
#include "ovs-ext/common/search-graph.h"
#include "qosmap/session.h"
#include "util.h"

BUILD_ASSERT_DECL(NAMES_MAX <= MARKER_DNN_TABLE);

/* One root of a stage's search, while it is being built. */
struct builder {
    const struct policy *policy;
    enum policy_stage stage;
    const struct svec *ports;
    unsigned int traffic; /* The kinds of packet that get to the search. */

    /* What the root is for. */
    enum direction direction;
    bool no_direction;

    struct candidates candidates;
    struct loc excess;
};

static void
add_range(struct condition *c, unsigned int fact, uint32_t min, uint32_t max)
{
    condition_add(c, &(struct test) {fact, min, max}, 1);
}

static void
add_prefix(struct condition *c, enum match_field field,
           const struct prefix *prefix)
{
    bool is_outer = field >= MATCH_OUTER_SRC;
    enum match_field src = is_outer ? MATCH_OUTER_SRC : MATCH_INNER_SRC;
    unsigned int fact =
        (is_outer ? FACT_OUTER_WORDS : FACT_INNER_WORDS) + 4 * (field - src);
    struct test tests[1 + sizeof prefix->bytes / sizeof(ovs_be32)];
    size_t n = 0;

    for (int bits = prefix->length; bits > 0; bits -= 32, n++) {
        uint32_t host = bits < 32 ? UINT32_MAX >> bits : 0;
        ovs_be32 word;

        memcpy(&word, &prefix->bytes[n * sizeof word], sizeof word);
        tests[n] =
            (struct test) {fact + n, ntohl(word) & ~host, ntohl(word) | host};
    }
    tests[n++] = (struct test) {src, prefix->version, prefix->version};
    condition_add(c, tests, n);
}

/* 'all' are the ports that the profile names, sorted. */
static void
add_port(struct condition *c, const char *port, const struct svec *all)
{
    ofp_port_t number;

    if (port_is_name(port)) {
        uint32_t name = 1 + svec_find(all, port);

        add_range(c, FACT_PORT_NAME, name, name);
    } else if (ofputil_port_from_string(port, NULL, &number)) {
        add_range(c, MATCH_IN_PORT, ofp_to_u16(number), ofp_to_u16(number));
    }
}

static struct condition
encode_condition(const struct policy_condition *from, const struct svec *ports)
{
    struct condition c = {.n = 0};

    if (from->mask) {
        ovs_assert(from->mask == UINT32_MAX);
        add_range(&c, from->field, from->value, from->value);
    } else if (match_field_is_address(from->field)) {
        for (size_t i = 0; i < from->prefixes->n; i++) {
            add_prefix(&c, from->field, &from->prefixes->items[i]);
        }
    } else if (from->field == MATCH_IN_PORT) {
        for (size_t i = 0; i < from->ports->n; i++) {
            add_port(&c, from->ports->names[i], ports);
        }
    } else {
        for (size_t i = 0; i < from->ranges->n; i++) {
            const struct range *range = &from->ranges->items[i];

            add_range(&c, from->field, range->min, range->max);
        }
    }
    return c;
}

/* Kinds that follow each other take one test. */
static struct condition
encode_traffic(unsigned int traffic)
{
    struct condition c = {.n = 0};

    while (traffic) {
        unsigned int first = raw_ctz(traffic);
        unsigned int end = first + raw_ctz(~(traffic >> first));

        add_range(&c, FACT_TRAFFIC, first, end - 1);
        traffic &= UINT_MAX << end;
    }
    return c;
}

static uint8_t
encode_marking(const struct marking *m)
{
    return m->given ? session_mark_encode(m->mark) : SESSION_MARK_NONE;
}

/* Returns the result of 'row', as "struct marker_search" describes it. */
static uint32_t
encode_result(const struct builder *b, const struct policy_row *row)
{
    const struct dnn *dnn = row->dnn;

    if (b->stage <= STAGE_TO_UE) {
        return MARKER_END_TO_GATEWAY << (b->stage - STAGE_TO_GATEWAY);
    }
    if (b->stage <= STAGE_SIGNALLING) {
        return row->holds;
    }
    if (b->stage == STAGE_BOUNDARY) {
        return policy_boundary_number(b->policy, row->boundary);
    }
    if (b->stage == STAGE_RULES) {
        return encode_marking(&row->marks[INNER]) << 8
               | encode_marking(&row->marks[OUTER]);
    }
    return profile_dnn_number(b->policy->profile, dnn) << 16
           | (dnn->reflective ? MARKER_DNN_REFLECTS : 0)
           | (dnn->reflective == REFLECTIVE_SIGNALLED ? MARKER_DNN_SIGNALLED
                                                      : 0)
           | policy_table_number(b->policy, dnn->table);
}

static void
add_row(const struct policy_row *row, void *builder)
{
    struct builder *b = builder;
    struct packet_fields known = {.traffic = raw_ctz(row->traffic),
                                  .numbers[MATCH_NO_DIRECTION] =
                                      b->no_direction};
    struct condition conditions[N_MATCH_FIELDS];
    size_t n = 0;

    if (!row_matches(row, &known, b->direction,
                     ~MATCH_BIT(MATCH_NO_DIRECTION))) {
        return;
    }
    for (size_t i = 0; i < row->n_conditions; i++) {
        if (row->conditions[i].field != MATCH_NO_DIRECTION) {
            conditions[n++] = encode_condition(&row->conditions[i], b->ports);
        }
    }
    if (row->fields & MATCH_BIT(MATCH_ENCAP_KEY)) {
        conditions[n] = (struct condition) {.n = 0};
        add_range(&conditions[n++], FACT_HAS_ENCAP_KEY, ENCAP_HAS_KEY,
                  ENCAP_HAS_KEY);
    }
    if (b->traffic & ~row->traffic) {
        conditions[n++] = encode_traffic(row->traffic & b->traffic);
    }

    candidates_add(&b->candidates, conditions, n, row->rank,
                   encode_result(b, row));
    if (b->candidates.is_full && !b->excess.line) {
        b->excess = row->loc;
    }
}

/* Returns the bits of an index into the roots that 'stage' depends on. */
static unsigned int
get_root_mask(const struct stage *stage)
{
    unsigned int mask =
        stage_get_fields(stage) & MATCH_BIT(MATCH_NO_DIRECTION) ? 2 : 0;

    for (size_t i = 0; i < stage->n_rows; i++) {
        mask |= stage->rows[i].directions != BOTH_DIRECTIONS;
    }
    return mask;
}

/* Adds the nodes for 'stage' of 'policy' to 'graph', and fills in 'search'.
 * 'ports' are those that the profile names, sorted.  Returns the place in the
 * profile that takes the stage beyond CANDIDATES_MAX, or line 0. */
struct loc
search_encode(const struct policy *policy, enum policy_stage stage,
              const struct svec *ports, struct ofpbuf *graph,
              struct marker_search *search)
{
    const struct stage *rows = &policy->stages[stage];
    unsigned int mask = get_root_mask(rows);
    unsigned int traffic =
        stage >= STAGE_FROM_NODE && stage <= STAGE_SIGNALLING
            ? policy->profile->nodes.traffic
            : policy->needs.traffic;
    struct builder b = {.policy = policy,
                        .stage = stage,
                        .ports = ports,
                        .traffic = stage_get_traffic(rows) & traffic};

    search->traffic = b.traffic;
    for (unsigned int i = 0; i < ARRAY_SIZE(search->roots); i++) {
        if (i & ~mask) {
            search->roots[i] = search->roots[i & mask];
        } else {
            b.direction = i & 1;
            b.no_direction = i >> 1;
            b.candidates = (struct candidates) {.n = 0};
            stage_visit_rows(rows, add_row, &b);
            search->roots[i] = graph_add_search(graph, &b.candidates);
        }
    }
    return b.excess;
}
