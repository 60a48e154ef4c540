/* SPDX-License-Identifier: Apache-2.0 */

/* Builds the decision trees that both datapaths walk for each packet.
 *
 * A search is a tree that halves its candidates at each node.  The candidates
 * that lie on both sides of a cut are not copied but searched afterwards, so
 * the size is linear.  Candidates that no cut tells apart are tried in turn.
 */

#ifndef SEARCH_GRAPH_H
#define SEARCH_GRAPH_H 1

#include "openvswitch/ofpbuf.h"
#include "ovs-ext/common/search-node.h"

struct test {
    unsigned int fact;
    uint32_t min;
    uint32_t max;
};

/* A packet is in a box if it passes all of the tests. */
struct box {
    struct test *tests;
    size_t n;
};

/* A packet meets a condition if it is in any of the boxes.  All zeros is a
 * condition without boxes. */
struct condition {
    struct box *boxes;
    size_t n;
    size_t allocated;
};

void condition_add(struct condition *, const struct test[], size_t n);

#define CANDIDATES_MAX 1000000

/* The candidates of a search.  All zeros to begin with. */
struct candidates {
    struct candidate *items;
    size_t n;
    size_t allocated;
    bool is_full;   /* Whether some were left out. */
    bool finds_all; /* Pass the result of every hit, not only the best. */
};

void candidates_add(struct candidates *, struct condition[], size_t n,
                    uint32_t rank, uint32_t result);

/* 'graph' holds "struct marker_node"s. */
uint32_t graph_add_search(struct ofpbuf *graph, struct candidates *);

static inline bool
graph_is_full(const struct ofpbuf *graph)
{
    return graph->size / sizeof(struct marker_node) > MARKER_MAX_NODES;
}

#endif /* search-graph.h */
