/* SPDX-License-Identifier: Apache-2.0 */

/* Parses a YAML document into a tree whose nodes know their line and column.
 *
 * libyaml's own loader has no size limits and allows duplicate keys, so the
 * tree is built from libyaml's events.  An alias shares the node that it
 * names. */

#ifndef PROFILE_YAML_TREE_H
#define PROFILE_YAML_TREE_H 1

#include "lib/diag.h"

#define TREE_MAX_BYTES (32 << 20)
#define TREE_MAX_DEPTH 32
#define TREE_MAX_SCALAR 255
#define TREE_MAX_NODES 4000000 /* With every alias expanded. */

enum node_type {
    NODE_NULL, /* Nothing at all, "~" or "null". */
    NODE_SCALAR,
    NODE_LIST,
    NODE_MAPPING,
};

struct node {
    enum node_type type;
    struct loc loc;
    char *text; /* NODE_SCALAR and NODE_NULL only. */

    /* A list's items, or a mapping's keys and values in turn.  A key always
     * has a 'text'. */
    const struct node **items;
    size_t n;

    /* Private. */
    size_t allocated;
    size_t weight;     /* Size of the subtree, with aliases expanded. */
    struct node *next; /* In order of creation, for tree_destroy(). */
};

bool tree_check_size(size_t, struct diags *);
struct node *tree_parse(const void *data, size_t size, struct diags *);
void tree_destroy(struct node *root);

#endif /* profile/yaml/tree.h */
