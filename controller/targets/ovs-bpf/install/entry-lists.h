/* SPDX-License-Identifier: Apache-2.0 */

/* The session entries of the tunnels that have too many, or too complex, for a
 * "struct marker_tunnel".  They are kept as lists in a map of their own.
 *
 * A new list is written before any tunnel refers to it.  The list that it
 * replaces is deleted a while later, when no packet can still be reading
 * it. */

#ifndef TARGETS_OVS_BPF_INSTALL_ENTRY_LISTS_H
#define TARGETS_OVS_BPF_INSTALL_ENTRY_LISTS_H 1

#include <stddef.h>

#include "qosmap/marker.h"
#include "targets/ovs-bpf/install/growing-map.h"

/* A set of lists.  Each item is the entry ID just past a list's end. */
struct list_ends {
    struct marker_entry_id *items;
    size_t n;
    size_t allocated;
};

/* Open 'map', and leave the rest zero to begin with. */
struct entry_lists {
    struct growing_map map;

    /* Private. */
    struct list_ends retired; /* To be due next. */
    struct list_ends due;     /* To be deleted at 'due_at'. */
    long long int due_at;
    struct list_ends kept; /* To survive the sweep. */
};

void entry_lists_destroy(struct entry_lists *);
void entry_lists_run(struct entry_lists *);
void entry_lists_wait(const struct entry_lists *);

int entry_lists_put(struct entry_lists *, uint64_t list,
                    const struct tunnel_spec *);
void entry_lists_retire(struct entry_lists *, const struct marker_tunnel *);

/* A sweep deletes the lists that are neither kept nor retired. */
void entry_lists_begin_sweep(struct entry_lists *);
void entry_lists_keep(struct entry_lists *, const struct marker_tunnel *);
int entry_lists_sweep(struct entry_lists *);

#endif /* targets/ovs-bpf/install/entry-lists.h */
