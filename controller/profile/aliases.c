/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "profile/aliases.h"

#include "util.h"

/* An alias, with the node that gave its 'address'. */
struct given_alias {
    struct alias alias;
    const struct node *node;
};

static bool
read_address(struct diags *diags, const struct node *node,
             struct prefix *address)
{
    if (!read_prefix(diags, node, "an alias", address)) {
        return false;
    }
    if (address->length != (address->version == 4 ? 32 : 128)) {
        diag_error(diags, node->loc,
                   "%s is a network; give each address its own alias",
                   node->text);
        return false;
    }
    return true;
}

static int
compare_given(const void *a_, const void *b_)
{
    const struct given_alias *a = a_;
    const struct given_alias *b = b_;

    return memcmp(&a->alias, &b->alias, sizeof a->alias);
}

/* Checks 'g', which follows 'n_before' others with the same address. */
static void
check_repeat(struct diags *diags, const struct given_alias *g, size_t n_before)
{
    if (g->alias.is_signalled != g[-1].alias.is_signalled) {
        diag_error(diags, g->node->loc,
                   "%s is both signalled and on the wire; map each signalled "
                   "address straight to the one that packets have",
                   g->node->text);
    } else if (g->alias.is_signalled) {
        diag_error(diags, g->node->loc, "%s has two aliases; remove one",
                   g->node->text);
    } else if (n_before == MAX_ALIASES_OF_ADDRESS) {
        diag_error(diags, g->node->loc,
                   "more than %d addresses map to %s, which is the limit",
                   MAX_ALIASES_OF_ADDRESS, g->node->text);
    }
}

/* Reads 'node', which may be NULL, into 'aliases', which must be all zeros.
 * The caller must free 'aliases->items'. */
void
read_aliases(struct diags *diags, const struct node *node,
             struct aliases *aliases)
{
    size_t n_pairs = read_mapping(diags, node, "aliases");

    if (!n_pairs
        || !within_limit(diags, node, n_pairs, MAX_ALIASES, "aliases")) {
        return;
    }

    struct given_alias *given = xmalloc(2 * n_pairs * sizeof *given);
    size_t n = 0;
    for (size_t i = 0; i < n_pairs; i++) {
        const struct node *const *pair = &node->items[2 * i];
        struct prefix signalled, wire;

        if (read_address(diags, pair[0], &signalled)
            && read_address(diags, pair[1], &wire)
            && !prefix_equals(&signalled, &wire)) {
            given[n++] =
                (struct given_alias) {{signalled, wire, true}, pair[0]};
            given[n++] =
                (struct given_alias) {{wire, signalled, false}, pair[1]};
        }
    }
    qsort(given, n, sizeof *given, compare_given);

    *aliases = (struct aliases) {xmalloc(n * sizeof *aliases->items), n};
    for (size_t i = 0, first = 0; i < n; i++) {
        aliases->items[i] = given[i].alias;
        if (!prefix_equals(&given[first].alias.address,
                           &given[i].alias.address)) {
            first = i;
        } else if (i > first) {
            check_repeat(diags, &given[i], i - first);
        }
    }
    free(given);
}

/* Returns the '*n' items of 'aliases' for 'address'. */
const struct alias *
aliases_find(const struct aliases *aliases, const struct prefix *address,
             size_t *n)
{
    const struct alias *items = aliases->items;
    size_t low = 0;

    for (size_t high = aliases->n; low < high;) {
        size_t middle = low + (high - low) / 2;

        if (memcmp(&items[middle].address, address, sizeof *address) < 0) {
            low = middle + 1;
        } else {
            high = middle;
        }
    }
    *n = 0;
    while (low + *n < aliases->n
           && prefix_equals(&items[low + *n].address, address)) {
        ++*n;
    }
    return *n ? &items[low] : NULL;
}

/* Makes 'aliases' a copy of 'from'.  Returns true if that changes it. */
bool
aliases_assign(struct aliases *aliases, const struct aliases *from)
{
    size_t size = from->n * sizeof *from->items;

    if (aliases->n == from->n
        && (!size || !memcmp(aliases->items, from->items, size))) {
        return false;
    }
    free(aliases->items);
    *aliases = (struct aliases) {xmemdup(from->items, size), from->n};
    return true;
}
