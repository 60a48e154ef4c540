/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "policy/outcomes.h"

#include "util.h"

#define MAX_RUNS 256
#define STAGE_BIT(STAGE) (UINT64_C(1) << (STAGE))

/* A breadth-first search through the assumptions. */
struct search {
    struct row_chooser chooser;
    const struct policy *policy;
    const struct packet_set *packets;
    long long int n_rows; /* How many it has looked at, at most. */

    struct assumptions queue[MAX_RUNS];
    size_t n_queued;
    bool is_cut;

    /* For the present run. */
    const struct assumptions *assumed;
    uint64_t open_stages; /* Where a row that may match joins the queue. */
};

static bool
is_guess(enum policy_stage stage)
{
    return stage == STAGE_DSCP_CLASS || stage == STAGE_QFI_CLASS;
}

/* Queues the present assumptions with the addition of 'row'. */
static void
queue_row(struct search *s, enum policy_stage stage,
          const struct policy_row *row)
{
    if (s->n_queued == MAX_RUNS || s->assumed->n == MAX_ASSUMPTIONS) {
        s->is_cut = true;
    } else {
        struct assumptions *a = &s->queue[s->n_queued++];

        *a = *s->assumed;
        a->stages[a->n] = stage;
        a->rows[a->n++] = row;
    }
    if (is_guess(stage)) {
        s->open_stages &= ~STAGE_BIT(stage);
    }
}

/* Returns true if the condition of 'row' on the address 'field' holds for some
 * of the network 'ue', but not for all. */
static bool
splits_network(const struct policy_row *row, enum match_field field,
               const struct prefix *ue)
{
    for (size_t i = 0; i < row->n_conditions; i++) {
        const struct policy_condition *c = &row->conditions[i];

        for (size_t j = 0; c->field == field && j < c->prefixes->n; j++) {
            if (prefix_covers(ue, &c->prefixes->items[j])) {
                return !prefixes_cover(c->prefixes, ue);
            }
        }
    }
    return false;
}

static bool
is_assumed(const struct assumptions *a, const struct policy_row *row)
{
    for (size_t i = 0; i < a->n; i++) {
        if (a->rows[i] == row) {
            return true;
        }
    }
    return false;
}

static const struct policy_row *
choose_row(struct row_chooser *chooser, enum policy_stage id,
           const struct packet_fields *fields, enum direction direction)
{
    struct search *s = CONTAINER_OF(chooser, struct search, chooser);
    const struct packet_set *packets = s->packets;
    const struct stage *stage = &s->policy->stages[id];
    int ue_end = (packets->direction == DIRECTION_UNKNOWN ? direction
                                                          : packets->direction)
                 == DOWNLINK;
    enum match_field ue_field = MATCH_INNER_SRC + ue_end;
    struct packet_fields known = *fields;

    known.addresses[OUTER][0] = (struct prefix) {.version = 0};
    known.addresses[INNER][!ue_end] = (struct prefix) {.version = 0};
    known.addresses[INNER][ue_end] = packets->ue;

    s->n_rows += (long long int) stage->n_rows;
    for (size_t i = 0; i < stage->n_rows; i++) {
        const struct policy_row *row = &stage->rows[i];
        uint64_t unknown = packets->unknown;

        if (packets->ue.version
            && !splits_network(row, ue_field, &packets->ue)) {
            unknown &= ~MATCH_BIT(ue_field);
        }
        if (!row_matches(row, &known, direction, unknown)) {
            continue;
        }
        if (row->fields & unknown ? is_assumed(s->assumed, row)
                                  : !stage->is_by_prefix) {
            return row;
        }
        if (row->fields & unknown && s->open_stages & STAGE_BIT(id)) {
            queue_row(s, id, row);
        }
    }
    return stage->is_by_prefix ? stage_lookup(stage, &known, direction) : NULL;
}

static void
interpret(struct search *s, uint64_t open_stages, struct verdict *v)
{
    s->open_stages = open_stages;
    verdict_init(v, s->policy, s->packets->flow, NULL);
    v->chooser = &s->chooser;
    verdict_classify(v, s->policy, s->packets->flow);
    policy_decide(s->policy, v);
}

/* Returns the stages after the last of 'assumed' in which another row could
 * change the marking in 'v'. */
static uint64_t
find_open_stages(const struct assumptions *assumed, const struct verdict *v)
{
    uint64_t closed = STAGE_BIT(STAGE_FROM_UE) | STAGE_BIT(STAGE_TO_UE)
                      | STAGE_BIT(STAGE_MAKE_RULE);

    if (assumed->n) {
        closed |= 2 * STAGE_BIT(assumed->stages[assumed->n - 1]) - 1;
    }
    if (v->dnn_from_session) {
        closed |= STAGE_BIT(STAGE_POOL_DNN);
    }
    for (int i = STAGE_DSCP_CLASS; i < (int) v->qos_stage; i++) {
        closed |= STAGE_BIT(i);
    }
    return ~closed;
}

/* Returns the DSCP that 'header' leaves with under 'v', if the packet arrives
 * with 'dscp' in both headers and any reflective rule has 'dscp' too. */
static uint8_t
try_dscp(const struct policy *policy, struct verdict *v, enum header header,
         uint8_t dscp)
{
    for (int i = 0; i < N_HEADERS; i++) {
        v->arrived[i] = v->arrived[i] == NO_HEADER ? NO_HEADER : dscp;
        for (int d = 0; d < N_DIRECTIONS; d++) {
            if (v->choices[d][i].source == SOURCE_REFLECTION) {
                v->choices[d][i].mark.dscp = dscp;
            }
        }
    }
    verdict_apply(v, policy);
    return v->leaving[header];
}

static struct header_outcome
judge_header(const struct policy *policy, struct verdict v, enum header header)
{
    struct header_outcome h = {.dscp = -1, .choice.source = SOURCE_NONE};

    if (v.arrived[header] == NO_HEADER) {
        return h;
    }
    h.needs_direction = !verdict_agrees(&v, header);
    if (!h.needs_direction) {
        h.choice = v.choices[UPLINK][header];
    }

    for (int i = 0; i < N_HEADERS; i++) {
        struct verdict without = v;

        without.remaps[i] = NULL;
        for (int dscp = 0; v.remaps[i] && dscp <= DSCP_MAX; dscp++) {
            if (try_dscp(policy, &without, header, dscp)
                != try_dscp(policy, &v, header, dscp)) {
                h.remap_line = v.remaps[i]->loc.line;
            }
        }
    }

    h.dscp = try_dscp(policy, &v, header, 0);
    for (int dscp = 1; h.dscp >= 0 && dscp <= DSCP_MAX; dscp++) {
        h.dscp = try_dscp(policy, &v, header, dscp) == h.dscp ? h.dscp : -1;
    }
    return h;
}

/* Returns the outcome under the assumptions at index 'i' in the queue of 's',
 * and queues the assumptions that could change it further. */
static struct outcome
run(struct search *s, size_t i)
{
    struct outcome o = {.assumed = s->queue[i]};
    struct verdict v;

    o.is_guessed = o.assumed.n && is_guess(o.assumed.stages[o.assumed.n - 1]);
    if (!o.is_guessed) {
        s->assumed = &s->queue[i];
        interpret(s, 0, &v);
        interpret(s, find_open_stages(s->assumed, &v), &v);

        o.qos = v.qos;
        o.qos_stage = v.qos_stage;
        o.dnn = v.dnns[UPLINK] == v.dnns[DOWNLINK] ? v.dnns[UPLINK] : NULL;
        for (int header = 0; header < N_HEADERS; header++) {
            o.headers[header] = judge_header(s->policy, v, header);
        }
    }
    return o;
}

static bool
headers_equal(const struct header_outcome *a, const struct header_outcome *b)
{
    return a->dscp == b->dscp && a->remap_line == b->remap_line
           && a->needs_direction == b->needs_direction
           && a->choice.source == b->choice.source
           && a->choice.loc.line == b->choice.loc.line
           && dscp_mark_equals(a->choice.mark, b->choice.mark);
}

/* Like is_assumed(), but takes all the rows of one rule or boundary, such as
 * those for its two directions, to be the same. */
static bool
has_same_line(const struct assumptions *a, const struct policy_row *row)
{
    for (size_t i = 0; row->rule && i < a->n; i++) {
        if (a->rows[i]->rule == row->rule) {
            return true;
        }
    }
    return is_assumed(a, row);
}

/* Returns true if 'old' gives the marking of 'new' on fewer assumptions. */
static bool
makes_redundant(const struct outcome *old, const struct outcome *new)
{
    for (size_t i = 0; i < old->assumed.n; i++) {
        if (!has_same_line(&new->assumed, old->assumed.rows[i])) {
            return false;
        }
    }
    return (!old->variant || old->variant == new->variant)
           && old->is_guessed
                  == new->is_guessed &&headers_equal(&old->headers[OUTER],
                                                     &new->headers[OUTER])
           && headers_equal(&old->headers[INNER], &new->headers[INNER]);
}

/* Adds to 'all' the outcomes that 'policy' has for 'packets'.  A caller may
 * split its packets into several sets, with 'variant' counting them from 0.
 * The usual outcome is that of the first set.
 *
 * Subtracts from '*budget' the number of rows that it looks at, and seeks no
 * more exceptions once the budget is spent. */
void
outcomes_add(struct outcomes *all, const struct policy *policy,
             const struct packet_set *packets, int variant,
             long long int *budget)
{
    struct search s = {.chooser.choose = choose_row,
                       .policy = policy,
                       .packets = packets,
                       .n_queued = 1};

    for (size_t i = 0; i < s.n_queued; i++) {
        if (all->n && (s.n_rows >= *budget || all->n == MAX_OUTCOMES)) {
            s.is_cut = true;
            break;
        }

        struct outcome o = run(&s, i);
        bool is_new = true;

        o.variant = variant;
        for (size_t j = 0; is_new && j < all->n; j++) {
            is_new = !makes_redundant(&all->items[j], &o);
        }
        if (is_new) {
            all->items[all->n++] = o;
        }
    }
    all->is_cut |= s.is_cut;
    *budget -= s.n_rows;
}
