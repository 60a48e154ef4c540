/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "ovs-ext/common/search-graph.h"

#include "util.h"

/* A cut is judged by this many candidates. */
#define N_SAMPLES 64

struct candidate {
    struct box box;
    uint32_t rank;
    uint32_t result;
};

void
condition_add(struct condition *c, const struct test tests[], size_t n)
{
    if (c->n == c->allocated) {
        c->boxes = x2nrealloc(c->boxes, &c->allocated, sizeof *c->boxes);
    }
    c->boxes[c->n++] = (struct box) {xmemdup(tests, n * sizeof *tests), n};
}

static void
condition_destroy(struct condition *c)
{
    for (size_t i = 0; i < c->n; i++) {
        free(c->boxes[i].tests);
    }
    free(c->boxes);
}

static void
box_append(struct box *box, const struct box *more)
{
    box->tests = xrealloc(box->tests, (box->n + more->n) * sizeof *box->tests);
    nullable_memcpy(&box->tests[box->n], more->tests,
                    more->n * sizeof *box->tests);
    box->n += more->n;
}

/* Adds a candidate for each combination of the boxes of 'conditions', so that
 * a cut can go by any of them.  Frees the conditions. */
void
candidates_add(struct candidates *c, struct condition conditions[], size_t n,
               uint32_t rank, uint32_t result)
{
    uint64_t count = 1;

    for (size_t i = 0; i < n; i++) {
        count = MIN(count * conditions[i].n, CANDIDATES_MAX + 1);
    }
    c->is_full |= c->n + count > CANDIDATES_MAX;
    for (uint64_t i = 0; !c->is_full && i < count; i++) {
        struct candidate new = {.rank = rank, .result = result};
        uint64_t rest = i;

        for (size_t j = 0; j < n; j++) {
            box_append(&new.box, &conditions[j].boxes[rest % conditions[j].n]);
            rest /= conditions[j].n;
        }
        if (c->n == c->allocated) {
            c->items = x2nrealloc(c->items, &c->allocated, sizeof *c->items);
        }
        c->items[c->n++] = new;
    }
    for (size_t i = 0; i < n; i++) {
        condition_destroy(&conditions[i]);
    }
}

/* Node 0 is the end, and is never read. */
static uint32_t
add_node(struct ofpbuf *graph, struct marker_node node)
{
    if (graph_is_full(graph)) {
        return 0;
    }
    if (ofpbuf_tailroom(graph) < 2 * sizeof node) {
        ofpbuf_prealloc_tailroom(graph, graph->size + 2 * sizeof node);
    }
    ofpbuf_padto(graph, sizeof node);
    ofpbuf_put(graph, &node, sizeof node);
    return graph->size / sizeof node - 1;
}

static uint32_t
add_test(struct ofpbuf *graph, struct test test, uint32_t yes, uint32_t no)
{
    return add_node(graph, (struct marker_node) {.fact = test.fact,
                                                 .min = test.min,
                                                 .span = test.max - test.min,
                                                 .yes = yes,
                                                 .no = no});
}

static uint32_t
add_result(struct ofpbuf *graph, uint32_t rank, uint32_t result, uint32_t next)
{
    return add_node(graph, (struct marker_node) {.fact = FACT_RESULT,
                                                 .min = rank,
                                                 .span = result,
                                                 .yes = next});
}

enum side {
    BELOW,
    ABOVE,
    ACROSS,
    N_SIDES,
};

/* A cut is a test whose 'min' is 0. */
static enum side
get_side(const struct box *box, struct test cut)
{
    for (size_t i = 0; i < box->n; i++) {
        const struct test *t = &box->tests[i];

        if (t->fact == cut.fact && (t->max <= cut.max || t->min > cut.max)) {
            return t->max <= cut.max ? BELOW : ABOVE;
        }
    }
    return ACROSS;
}

static int
compare_values(const void *a_, const void *b_)
{
    uint32_t a = *(const uint32_t *) a_;
    uint32_t b = *(const uint32_t *) b_;

    return a < b ? -1 : a > b;
}

/* Returns the cut that halves those of the 'n' 'samples' that test 'fact'. */
static struct test
find_median(const struct box *samples[], size_t n, unsigned int fact)
{
    uint32_t values[N_SAMPLES] = {0};
    size_t n_values = 0;

    for (size_t i = 0; i < n; i++) {
        for (size_t j = 0; j < samples[i]->n; j++) {
            if (samples[i]->tests[j].fact == fact) {
                values[n_values++] = samples[i]->tests[j].max;
                break;
            }
        }
    }
    qsort(values, n_values, sizeof *values, compare_values);

    /* The greatest would leave nothing above. */
    size_t i = (n_values - 1) / 2;
    while (i && values[i] == values[n_values - 1]) {
        i--;
    }
    return (struct test) {fact, 0, values[i]};
}

/* Finds the cut whose smaller side is the largest.  Returns false if none has
 * two sides. */
static bool
choose_cut(const struct candidate items[], size_t n, struct test *cut)
{
    const struct box *samples[N_SAMPLES];
    size_t n_samples = MIN(n, N_SAMPLES);
    uint64_t facts = 0;
    size_t best = 0;

    /* Even steps could fall in with a pattern of the rules. */
    for (size_t i = 0; i < n_samples; i++) {
        samples[i] = &items[i * n / n_samples + i % (n / n_samples)].box;
        for (size_t j = 0; j < samples[i]->n; j++) {
            facts |= UINT64_C(1) << samples[i]->tests[j].fact;
        }
    }
    for (; facts; facts = zero_rightmost_1bit(facts)) {
        struct test median = find_median(samples, n_samples, raw_ctz(facts));
        size_t counts[N_SIDES] = {0};

        for (size_t i = 0; i < n_samples; i++) {
            counts[get_side(samples[i], median)]++;
        }
        if (MIN(counts[BELOW], counts[ABOVE]) > best) {
            best = MIN(counts[BELOW], counts[ABOVE]);
            *cut = median;
        }
    }
    return best;
}

/* Sorts 'items' by side, and otherwise keeps their order. */
static void
partition(struct candidate items[], size_t n, struct test cut,
          size_t counts[N_SIDES])
{
    struct candidate *old = xmemdup(items, n * sizeof *items);

    for (enum side side = BELOW; side < N_SIDES; side++) {
        counts[side] = 0;
        for (size_t i = 0; i < n; i++) {
            if (get_side(&old[i].box, cut) == side) {
                *items++ = old[i];
                counts[side]++;
            }
        }
    }
    free(old);
}

/* Adds nodes that try each of 'items' in turn, and then go on to 'end'.  The
 * first hit skips the others, which have no better rank, unless 'finds_all'.
 * Returns the first node. */
static uint32_t
add_chain(struct ofpbuf *graph, const struct candidate items[], size_t n,
          uint32_t end, bool finds_all)
{
    uint32_t next = end;

    for (const struct candidate *c = items + n; c-- != items;) {
        uint32_t node =
            add_result(graph, c->rank, c->result, finds_all ? next : end);

        for (size_t i = c->box.n; i-- > 0;) {
            node = add_test(graph, c->box.tests[i], node, next);
        }
        next = node;
    }
    return next;
}

/* Like add_chain(), but divides 'items' where it can. */
/* NOLINTBEGIN(misc-no-recursion) */
static uint32_t
add_tree(struct ofpbuf *graph, struct candidate items[], size_t n,
         uint32_t end, bool finds_all)
{
    size_t counts[N_SIDES];
    struct test cut;

    if (!n) {
        return end;
    }
    if (n <= 2 || !choose_cut(items, n, &cut)) {
        return add_chain(graph, items, n, end, finds_all);
    }
    partition(items, n, cut, counts);

    uint32_t across = add_tree(graph, &items[n - counts[ACROSS]],
                               counts[ACROSS], end, finds_all);
    uint32_t above = add_tree(graph, &items[counts[BELOW]], counts[ABOVE],
                              across, finds_all);
    uint32_t below = add_tree(graph, items, counts[BELOW], across, finds_all);
    return add_test(graph, cut, below, above);
}
/* NOLINTEND(misc-no-recursion) */

static int
compare_ranks(const void *a, const void *b)
{
    return compare_values(&((const struct candidate *) a)->rank,
                          &((const struct candidate *) b)->rank);
}

/* Adds the search for 'c' to 'graph', and frees the candidates.  Returns the
 * first node, or 0 if there are no candidates. */
uint32_t
graph_add_search(struct ofpbuf *graph, struct candidates *c)
{
    if (c->n) {
        qsort(c->items, c->n, sizeof *c->items, compare_ranks);
    }

    uint32_t node = add_tree(graph, c->items, c->n, 0, c->finds_all);
    for (size_t i = 0; i < c->n; i++) {
        free(c->items[i].box.tests);
    }
    free(c->items);
    return node;
}
