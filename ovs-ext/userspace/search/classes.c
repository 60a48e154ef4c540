/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "ovs-ext/userspace/search/classes.h"

#include "ovs-ext/userspace/search/facts.h"
#include "ovs-ext/userspace/search/searches.h"

/* Up to this many nodes, sweep() is faster than walk(). */
#define SWEEP_MAX_NODES 24

#define N_LANES 4
typedef uint32_t lanes __attribute__((vector_size(N_LANES * 4)));

/* A number for each packet of a batch. */
union column {
    uint32_t values[NETDEV_MAX_BURST];
    lanes vectors[NETDEV_MAX_BURST / N_LANES];
};

/* Runs 'search' for the 'n' packets that have 'facts', and lowers each one's
 * number in 'ranks' to the best rank that it passes.  If 'sums' is nonnull,
 * adds up the terms of those ranks in its 'shared' members instead.
 *
 * The packets take their steps in turn, and no branch or store's address
 * depends on a node.  So the processor neither guesses wrong nor waits for one
 * node at a time.  A packet that is done stays at node 0, until so many are
 * that it pays to leave them out. */
static inline ALWAYS_INLINE void
walk(const struct searches *s, const struct search *search,
     const struct facts *facts, size_t n, union column *ranks,
     struct gtpu_classes sums[])
{
    const struct marker_node *nodes = s->graph.data;
    struct walker {
        uint32_t packet;
        uint32_t place;
        uint32_t rank;
    } walkers[NETDEV_MAX_BURST];

    for (size_t i = 0; i < n; i++) {
        walkers[i] = (struct walker) {i, search->root, UINT32_MAX};
    }
    for (n = search->root ? n : 0; n;) {
        struct walker *end = &walkers[n];
        size_t n_left = 0;

        for (struct walker *w = walkers; w < end; w++) {
            const struct marker_node *node = &nodes[w->place];
            uint32_t passes =
                facts->values[node->fact][w->packet] - node->min <= node->span;

            if (!sums) {
                uint32_t rank = node->min | -(node->fact != FACT_RESULT);

                w->rank = MIN(w->rank, rank);
            } else if (node->fact == FACT_RESULT) {
                sums[w->packet].shared += s->terms[node->min];
            }
            w->place = node->no ^ ((node->no ^ node->yes) & -passes);
            n_left += w->place != 0;
        }
        if (n_left <= n / 4) {
            n = 0;
            for (struct walker *w = walkers; w < end; w++) {
                if (!sums) {
                    ranks->values[w->packet] = w->rank;
                }
                if (w->place) {
                    walkers[n++] = *w;
                }
            }
        }
    }
}

static inline lanes
choose(lanes condition, uint32_t value, lanes otherwise)
{
    return (condition & value) | (~condition & otherwise);
}

/* Like walk() for 'ranks', but visits each node once and moves on all the
 * packets that are there.  That works since a node leads only to earlier
 * ones.  The lanes past the last packet give nothing of use. */
static void
sweep(const struct searches *s, const struct search *search,
      const struct facts *facts, size_t n, union column *ranks)
{
    const struct marker_node *nodes = s->graph.data;
    size_t n_vectors = DIV_ROUND_UP(n, N_LANES);
    union column places;

    for (size_t v = 0; v < n_vectors; v++) {
        places.vectors[v] = (lanes) {0} + search->root;
    }
    for (uint32_t k = search->root; k > search->root - search->n_nodes; k--) {
        const struct marker_node node = nodes[k];

        for (size_t v = 0; v < n_vectors; v++) {
            lanes *place = &places.vectors[v];
            lanes is_here = (lanes) (*place == k);
            lanes next;

            if (node.fact == FACT_RESULT) {
                lanes *rank = &ranks->vectors[v];

                *rank = choose(is_here & (lanes) (*rank > node.min), node.min,
                               *rank);
                *place = choose(is_here, node.yes, *place);
                continue;
            }
            memcpy(&next, &facts->values[node.fact][v * N_LANES], sizeof next);
            next = choose((lanes) (next - node.min > node.span), node.no,
                          (lanes) {0} + node.yes);
            *place ^= is_here & (next ^ k);
        }
    }
}

/* Stores the outcomes of the direct tests in the 'shared' members of the 'n'
 * 'classes'. */
static void
test_directly(const struct searches *s, const struct facts *facts, size_t n,
              struct gtpu_classes classes[])
{
    union column failures = {0};

    for (size_t k = 0; k < s->n_direct; k++) {
        const struct test test = s->direct[k];

#pragma GCC unroll 8
        for (size_t v = 0; v < ARRAY_SIZE(failures.vectors); v++) {
            lanes values;

            memcpy(&values, &facts->values[test.fact][v * N_LANES],
                   sizeof values);
            failures.vectors[v] |=
                (lanes) (values - test.min > test.max - test.min) & 1U << k;
        }
    }
    for (size_t i = 0; i < n; i++) {
        classes[i].shared = failures.values[i];
    }
}

/* Returns the facts that the classes in the mask 'wanted' depend on. */
static uint64_t
get_facts(const struct searches *s, const struct gtpu_classes *wanted)
{
    uint64_t facts = wanted->shared ? s->shared.facts : 0;

    for (size_t i = 0; i < s->n_contexts; i++) {
        facts |= wanted->best[i] ? s->contexts[i].search.facts : 0;
    }
    return facts;
}

static void
run_searches(const struct searches *s, const struct gtpu_classes *wanted,
             struct facts *facts, size_t n, struct gtpu_classes classes[])
{
    memset(facts->values[FACT_RESULT], 0, sizeof facts->values[FACT_RESULT]);
    for (size_t i = 0; i < n; i++) {
        classes[i] = (struct gtpu_classes) {.generation = s->generation};
    }
    for (size_t k = 0; k < s->n_contexts; k++) {
        const struct search *search = &s->contexts[k].search;
        union column ranks;

        if (!wanted->best[k]) {
            continue;
        }
        memset(&ranks, UINT8_MAX, sizeof ranks);
        if (search->n_nodes <= SWEEP_MAX_NODES) {
            sweep(s, search, facts, n, &ranks);
        } else {
            walk(s, search, facts, n, &ranks, NULL);
        }
        for (size_t i = 0; i < n; i++) {
            classes[i].best[k] = ranks.values[i] + 1;
        }
    }
    if (wanted->shared) {
        test_directly(s, facts, n, classes);
    }
    if (wanted->shared && s->shared.root) {
        walk(s, &s->shared, facts, n, NULL, classes);
    }
}

/* Finds all the classes of the one packet whose whole key is 'key'. */
bool
classes_of_key(const struct miniflow *key, struct gtpu_classes *classes)
{
    const struct searches *s = searches_get();
    struct gtpu_classes all;
    struct facts facts;

    if (s) {
        memset(&all, UINT8_MAX, sizeof all);
        facts_from_key(&facts, key);
        run_searches(s, &all, &facts, 1, classes);
    }
    return s;
}

/* Finds the classes of the 'n' 'packets', whose 'keys' have been extracted. */
bool
classes_of_packets(const struct gtpu_classes *wanted,
                   const struct miniflow *const keys[],
                   struct dp_packet *const packets[], size_t n,
                   struct gtpu_classes classes[])
{
    const struct searches *s = searches_get();
    struct facts facts;

    if (s) {
        facts_from_packets(&facts, get_facts(s, wanted), keys, packets, n);
        run_searches(s, wanted, &facts, n, classes);
    }
    return s;
}

/* Finds the classes of those of the 'n' 'frames' that are common. */
bool
classes_of_frames(const struct gtpu_classes *wanted, struct frame *frames,
                  size_t n, struct gtpu_classes classes[])
{
    const struct searches *s = searches_get();
    struct facts facts;

    if (s) {
        facts_from_frames(&facts, get_facts(s, wanted), frames, n);
        run_searches(s, wanted, &facts, n, classes);
    }
    return s;
}
