/* SPDX-License-Identifier: Apache-2.0 */

/* The marker's maps that grow with the session table.
 *
 * A BPF map has a fixed capacity, and takes memory for that even while it is
 * empty.  So the marker finds such a map as the only element of a "holder",
 * where a larger copy can take its place in one step.  A holder is empty until
 * the map is first needed.  Maps never shrink.
 *
 * The functions that return an int return 0 or an errno value. */

#ifndef TARGETS_OVS_BPF_INSTALL_GROWING_MAP_H
#define TARGETS_OVS_BPF_INSTALL_GROWING_MAP_H 1

#include <stdint.h>

/* How many elements of a map to read at a time. */
#define MARKER_READ_BATCH 4096

enum growing_kind {
    GROWING_TUNNELS,
    GROWING_SLOTS,
    GROWING_ENTRIES,
    GROWING_BUCKETS,
    N_GROWING_KINDS,
};

struct growing_map {
    enum growing_kind kind;
    int holder;        /* Not owned. */
    int fd;            /* -1 while the holder is empty. */
    uint32_t capacity; /* Then 0. */
};

const char *growing_kind_name(enum growing_kind);
uint32_t growing_kind_capacity(enum growing_kind, int fd);

int growing_map_open(struct growing_map *, enum growing_kind, int holder);
void growing_map_close(struct growing_map *);
int growing_map_adopt(struct growing_map *, int fd);

int growing_map_reserve(struct growing_map *, uint32_t n);
int growing_map_put(struct growing_map *, const void *key, const void *value);

typedef void growing_map_cb(const void *key, const void *value, void *aux);
int growing_map_for_each(const struct growing_map *, growing_map_cb *,
                         void *aux);

#endif /* targets/ovs-bpf/install/growing-map.h */
