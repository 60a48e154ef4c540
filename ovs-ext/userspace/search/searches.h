/* SPDX-License-Identifier: Apache-2.0 */

/* Keeps the addresses and ports that users choose out of cached flows.
 *
 * A cached flow matches as many leading bits of each field as it takes to tell
 * its packet from every OpenFlow flow.  Cached flows are thus the product of
 * each field's prefixes, and a user who sends to random addresses and ports
 * makes a new one with each packet.  So the switch compiles the flows that
 * match such "wide" fields into searches, the datapath runs those, and a
 * cached flow matches their results, the packet's "classes", instead.
 *
 * A table is searched if one of its flows matches both a wide field and a
 * field of this extension.  What a flow matches besides the facts of facts.h,
 * such as registers, is its "context", which only translation knows.  The
 * flows of one table and context share a search, whose result is the best flow
 * that the facts match.  Translation makes the cached flow match the searches
 * of the contexts that apply, so there is one for each OpenFlow flow.
 *
 * The largest GTPU_N_SEARCHES contexts get such a search.  The rest share one,
 * whose result stands for the set of all their flows that the facts match.
 *
 * A table that makes only a few different tests, as for a pool or a gateway,
 * needs no search.  The datapath makes each of these "direct" tests, and their
 * outcomes are a part of the shared result.
 *
 * Any change to the searched flows takes a new "generation" of searches, which
 * is a part of the classes.  So a packet's classes and its cached flow are
 * always of the same flows.  Until the new searches are built, and wherever
 * else classes will not do, translation keeps the classifier's own masks.
 *
 * This module builds the searches, classes.h runs them, and class-masks.h has
 * translation's part. */

#ifndef SEARCHES_H
#define SEARCHES_H 1

#include "classifier.h"
#include "openvswitch/ofpbuf.h"
#include "ovs-ext/common/search-graph.h"
#include "ovs-rcu.h"

#define SEARCHES_MAX_DIRECT 32

struct search {
    uint32_t root; /* The node to start at, or 0.  It is the last of them. */
    uint32_t n_nodes;
    uint64_t facts; /* A 1-bit for each that it tests. */
};

/* The flows of one table that have one context. */
struct search_context {
    struct minimatch match;
    const struct cls_rule **rules; /* By rank: the highest priority first. */
    struct search search;
};

struct searched_table {
    const struct classifier *cls;
    uint32_t contexts; /* A 1-bit for each of its own in 'contexts' below. */
    bool has_shared;   /* Whether it needs the shared result. */
    bool is_usable;    /* False if facts cannot express some flow. */
};

/* One generation.  The rules may be read only while 'is_current'. */
struct searches {
    uint32_t generation; /* Never 0. */
    atomic_bool is_current;

    struct searched_table *tables;
    size_t n_tables;

    struct ofpbuf graph; /* Holds "struct marker_node"s. */
    struct search_context contexts[GTPU_N_SEARCHES];
    size_t n_contexts;

    /* The result of 'shared' is the sum of 'terms' at each rank that it
     * passes.  The terms are random, so no sender can make two sums equal. */
    struct search shared;
    uint64_t *terms;

    /* To that comes 1 << i for each direct test 'i' that fails. */
    struct test direct[SEARCHES_MAX_DIRECT];
    size_t n_direct;
};

struct searches *searches_get(void);
const struct searched_table *searches_find_table(const struct searches *,
                                                 const struct classifier *);

/* Writers must exclude each other, and changes of the tables. */
void searches_note_change(const struct classifier *, const struct cls_rule *);
bool searches_are_due(void);
void searches_build(const struct classifier *const tables[], size_t n);

#endif /* searches.h */
