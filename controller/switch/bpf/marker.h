/* SPDX-License-Identifier: Apache-2.0 */

/* A copy of the marker in the kernel.  It stays there for as long as a filter
 * or one of these refers to it. */

#ifndef SWITCH_BPF_MARKER_H
#define SWITCH_BPF_MARKER_H 1

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "openvswitch/compiler.h"

struct image;

/* Those that change while it runs. */
enum marker_map {
    MAP_STATUS,
    MAP_TUNNELS,
    MAP_SLOTS,
    MAP_ENTRIES,
    MAP_EXCESS,
    MAP_REFLECTOR_ID,
    MAP_REFLECTOR, /* The first that is not of the session table. */
    MAP_RULES,
    MAP_LINKS,
    MAP_CHAINS,
    MAP_OWNERS,
    MAP_BUCKETS, /* The first that is not of the reflective rules either. */
    MAP_FRAGMENTS,
    MAP_PORTS, /* The only one that the next copy does not take over. */
    MARKER_N_MAPS,
};

struct marker {
    int fd; /* Or -1. */
    uint32_t id;
    int maps[MARKER_N_MAPS]; /* Descriptors, or -1. */

    /* The same for copies that share their sessions.  0 if it is of a release
     * whose maps are others. */
    uint32_t table_id;
};

/* These return NULL, or an error that the caller must free. */
char *marker_load(const struct image *, const struct marker *old,
                  struct marker **) OVS_WARN_UNUSED_RESULT;
char *marker_open(uint32_t id, struct marker **) OVS_WARN_UNUSED_RESULT;

bool marker_reflects(const struct marker *);
void marker_take_office(const struct marker *);
struct marker *marker_share_table(const struct marker *);
void marker_close(struct marker *);

/* How many elements of a map to read at a time. */
#define MARKER_READ_BATCH 4096

typedef void marker_element_cb(const void *key, const void *value, void *aux);
int marker_for_each(int fd, size_t key_size, size_t value_size,
                    marker_element_cb *, void *aux);

uint64_t marker_digest(const struct image *);
char *marker_error(const char *what, int error);

#endif /* switch/bpf/marker.h */
