/* SPDX-License-Identifier: Apache-2.0 */

/* The nodes of the decision trees that search-graph.h builds.  A node compares
 * one "fact" with a range.  A fact is a 32-bit number, such as a port or a
 * word of an address, and each user of the trees numbers its own facts. */

#ifndef SEARCH_NODE_H
#define SEARCH_NODE_H 1

#include <stdint.h>

enum {
    FACT_RESULT = 63, /* Not a fact: see below. */
    MARKER_N_FACTS,
};

/* A step of a search, which goes from node to node until it comes to 0.
 *
 * It goes on to 'yes' if 'fact' is from 'min' to 'min + span', else to 'no'.
 * With FACT_RESULT, 'span' is a result and 'min' its rank, and it goes on to
 * 'yes'.  The outcome is the result of the lowest rank, or else 0. */
struct marker_node {
    uint32_t min;
    uint32_t span;
    uint32_t yes;
    uint32_t no : 24;
    uint32_t fact : 8;
};

#define MARKER_MAX_NODES 16000000

#endif /* search-node.h */
