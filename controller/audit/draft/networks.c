/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "audit/draft/networks.h"

#include "lib/json-member.h"
#include "util.h"

/* A list of at most this many items is left as it is. */
#define SHORT_LIST 16

struct network {
    struct prefix prefix;
    bool is_own; /* In the list to summarize. */
};

struct networks {
    struct network *items;
    size_t n;
    size_t allocated;
};

/* The shortest prefix into which addresses may merge. */
struct widest {
    int ipv4;
    int ipv6;
};

static void
add_networks(struct networks *networks, const struct json *list, bool is_own)
{
    const struct json *text;

    JSON_FOR_EACH (text, list) {
        struct network new = {.is_own = is_own};

        ovs_assert(prefix_parse(json_string(text), &new.prefix));
        if (networks->n == networks->allocated) {
            networks->items =
                x2nrealloc(networks->items, &networks->allocated, sizeof new);
        }
        networks->items[networks->n++] = new;
    }
}

static int
compare_networks(const void *a_, const void *b_)
{
    const struct network *a = a_;
    const struct network *b = b_;
    int order = a->prefix.version - b->prefix.version;

    if (!order) {
        order =
            memcmp(a->prefix.bytes, b->prefix.bytes, sizeof a->prefix.bytes);
    }
    if (!order) {
        order = a->prefix.length - b->prefix.length;
    }
    return order ? order : b->is_own - a->is_own;
}

/* Sorts 'networks', and drops each item that an earlier one covers. */
static void
sort_networks(struct networks *networks)
{
    struct network *items = networks->items;
    size_t n = 0;

    if (networks->n) {
        qsort(items, networks->n, sizeof *items, compare_networks);
    }
    for (size_t i = 0; i < networks->n; i++) {
        if (!n || !prefix_covers(&items[n - 1].prefix, &items[i].prefix)) {
            items[n++] = items[i];
        }
    }
    networks->n = n;
}

/* Returns the narrowest network that covers both 'a' and 'b', which must have
 * the same IP version. */
static struct prefix
common_prefix(struct prefix a, const struct prefix *b)
{
    while (!prefix_covers(&a, b)) {
        a.length--;
    }
    return prefix_network(&a);
}

/* Returns true if the network 'merged', which covers the item 'first' of
 * 'networks', covers only own items from there on.  If so, advances '*end'
 * past the last item that it covers. */
static bool
can_merge(const struct networks *networks, size_t first,
          const struct prefix *merged, size_t *end)
{
    const struct network *items = networks->items;
    size_t i = *end;

    if (first && prefix_covers(merged, &items[first - 1].prefix)) {
        return false;
    }
    for (; i < networks->n && prefix_covers(merged, &items[i].prefix); i++) {
        if (!items[i].is_own) {
            return false;
        }
    }
    *end = i;
    return true;
}

/* Returns the widest network, within 'widest', into which the item 'first' of
 * 'networks' merges with the next ones.  Stores in '*end' the index after the
 * last of them. */
static struct prefix
merge_from(const struct networks *networks, size_t first, struct widest widest,
           size_t *end)
{
    const struct network *items = networks->items;
    struct prefix merged = items[first].prefix;

    *end = first + 1;
    while (*end < networks->n
           && items[*end].prefix.version == merged.version) {
        struct prefix wider = common_prefix(merged, &items[*end].prefix);

        if (wider.length < (wider.version == 4 ? widest.ipv4 : widest.ipv6)
            || !can_merge(networks, first, &wider, end)) {
            break;
        }
        merged = wider;
    }
    return merged;
}

/* Returns sorted networks that cover the JSON array 'list' of addresses and
 * networks, merged no further than it takes to make a short list.  None covers
 * an item of the 'n_others' arrays in 'others', which may include 'list'.
 * Addresses that are far apart never merge, so the result may still be long.
 * The caller must free its 'items'. */
struct prefixes
networks_summarize(const struct json *list, const struct json *const others[],
                   size_t n_others)
{
    static const struct widest steps[] = {
        {32, 128}, {24, 64}, {20, 56}, {16, 48}};
    struct networks all = {.n = 0};

    add_networks(&all, list, true);

    struct prefixes result = {xmalloc(all.n * sizeof *result.items), 0};
    for (size_t i = 0; i < n_others; i++) {
        add_networks(&all, others[i], false);
    }
    sort_networks(&all);

    for (size_t step = 0; step < ARRAY_SIZE(steps); step++) {
        result.n = 0;
        for (size_t i = 0; i < all.n;) {
            if (all.items[i].is_own) {
                result.items[result.n++] =
                    merge_from(&all, i, steps[step], &i);
            } else {
                i++;
            }
        }
        if (result.n <= SHORT_LIST) {
            break;
        }
    }
    free(all.items);
    return result;
}
