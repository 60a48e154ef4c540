/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "targets/ovs-bpf/install/entry-lists.h"

#include <bpf/bpf.h>
#include <errno.h>

#include "openvswitch/poll-loop.h"
#include "timeval.h"
#include "util.h"

#define GRACE_MSEC 100

static void
ends_add(struct list_ends *ends, struct marker_entry_id end)
{
    if (ends->n == ends->allocated) {
        ends->items = x2nrealloc(ends->items, &ends->allocated, sizeof end);
    }
    ends->items[ends->n++] = end;
}

static void
ends_add_tunnel(struct list_ends *ends, const struct marker_tunnel *tunnel)
{
    if (tunnel->has_list) {
        ends_add(ends,
                 (struct marker_entry_id) {tunnel->list, tunnel->n_entries});
    }
}

static void
ends_add_all(struct list_ends *ends, const struct list_ends *more)
{
    for (size_t i = 0; i < more->n; i++) {
        ends_add(ends, more->items[i]);
    }
}

static void
ends_clear(struct list_ends *ends)
{
    free(ends->items);
    *ends = (struct list_ends) {.n = 0};
}

/* Frees all of 'lists' but 'map'.  Retired lists stay in the map until the
 * next sweep. */
void
entry_lists_destroy(struct entry_lists *lists)
{
    ends_clear(&lists->retired);
    ends_clear(&lists->due);
    ends_clear(&lists->kept);
}

/* Deletes the retired lists whose grace period is over. */
void
entry_lists_run(struct entry_lists *lists)
{
    if (time_msec() < lists->due_at) {
        return;
    }
    for (size_t i = 0; i < lists->due.n; i++) {
        for (struct marker_entry_id id = lists->due.items[i]; id.index--;) {
            bpf_map_delete_elem(lists->map.fd, &id);
        }
    }
    free(lists->due.items);
    lists->due = lists->retired;
    lists->retired = (struct list_ends) {.n = 0};
    lists->due_at = time_msec() + GRACE_MSEC;
}

void
entry_lists_wait(const struct entry_lists *lists)
{
    if (lists->retired.n || lists->due.n) {
        poll_timer_wait_until(lists->due_at);
    }
}

static int
put_entry(struct growing_map *map, const struct marker_entry_id *id,
          const struct marker_entry *entry)
{
    int error = growing_map_put(map, id, entry);

    if (error == E2BIG) {
        error = growing_map_reserve(map, map->capacity + 1);
        error = error ? error : growing_map_put(map, id, entry);
    }
    return error;
}

/* Stores the entries of 'spec' as 'list'.  Returns 0 or an errno value. */
int
entry_lists_put(struct entry_lists *lists, uint64_t list,
                const struct tunnel_spec *spec)
{
    for (struct marker_entry_id id = {list, 0}; id.index < spec->n_entries;
         id.index++) {
        const struct entry_spec *e = &spec->entries[id.index];
        struct marker_entry entry = {
            .head = session_entry_make(e, spec->burst_msec),
            .rates = {e->mbr},
            .filter = e->filter};

        if (e->flags & ENTRY_IN_AMBR) {
            entry.rates[1] = spec->ambr;
        }
        if (e->flags & ENTRY_IN_NODE_AMBR) {
            entry.rates[2] = spec->node_ambr;
        }

        int error = put_entry(&lists->map, &id, &entry);
        if (error) {
            return error;
        }
    }
    return 0;
}

/* Has the list of 'tunnel', if any, deleted in a while. */
void
entry_lists_retire(struct entry_lists *lists,
                   const struct marker_tunnel *tunnel)
{
    ends_add_tunnel(&lists->retired, tunnel);
}

void
entry_lists_begin_sweep(struct entry_lists *lists)
{
    ends_clear(&lists->kept);
}

void
entry_lists_keep(struct entry_lists *lists, const struct marker_tunnel *tunnel)
{
    ends_add_tunnel(&lists->kept, tunnel);
}

static int
compare_lists(const void *a_, const void *b_)
{
    const struct marker_entry_id *a = a_;
    const struct marker_entry_id *b = b_;

    return (a->list > b->list) - (a->list < b->list);
}

static void
sweep_entry(const void *id, const void *entry OVS_UNUSED, void *lists_)
{
    const struct entry_lists *lists = lists_;
    const struct list_ends *kept = &lists->kept;

    if (!kept->n
        || !bsearch(id, kept->items, kept->n, sizeof *kept->items,
                    compare_lists)) {
        bpf_map_delete_elem(lists->map.fd, id);
    }
}

/* Returns 0 or an errno value. */
int
entry_lists_sweep(struct entry_lists *lists)
{
    struct list_ends *kept = &lists->kept;

    ends_add_all(kept, &lists->retired);
    ends_add_all(kept, &lists->due);
    if (kept->n) {
        qsort(kept->items, kept->n, sizeof *kept->items, compare_lists);
    }

    int error = growing_map_for_each(&lists->map, sweep_entry, lists);
    ends_clear(kept);
    return error;
}
