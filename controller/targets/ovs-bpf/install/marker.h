/* SPDX-License-Identifier: Apache-2.0 */

/* A handle on a marker that is loaded in the kernel, with its maps.
 *
 * The marker is the BPF program that classifies and marks packets as they
 * enter the switch.  It passes their class to our flows in pkt_mark.  With it
 * comes the wiper, a small program that runs where packets leave the switch.
 * Both stay loaded for as long as a device or a handle refers to them. */

#ifndef TARGETS_OVS_BPF_INSTALL_MARKER_H
#define TARGETS_OVS_BPF_INSTALL_MARKER_H 1

#include <net/if.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "openvswitch/compiler.h"
#include "targets/ovs-bpf/install/growing-map.h"

struct image;

enum marker_program {
    PROGRAM_MARKER,
    PROGRAM_WIPER, /* Clears a class that no flow has cleared. */
    MARKER_N_PROGRAMS,
};

/* The kernel keeps this with a program, so that any process can read it. */
struct program_label {
    char bridge[IFNAMSIZ];
    uint64_t digest; /* From marker_digest(). */
};

/* The maps that change while a marker runs. */
enum marker_map {
    MAP_STATUS,
    MAP_EXCESS,
    MAP_REFLECTOR_ID,
    MAP_TUNNELS, /* These four are holders: see growing-map.h. */
    MAP_SLOTS,
    MAP_ENTRIES,
    MAP_BUCKETS,
    MAP_SLOT_BITS,
    MAP_REFLECTOR, /* The maps above are the session table. */
    MAP_RULES,
    MAP_LINKS,
    MAP_CHAINS,
    MAP_OWNERS,
    MAP_FRAGMENTS, /* The five above are the reflective rules. */
    MAP_FRAGMENT_SEED,
    MAP_USE_LOG,
    MAP_TOTALS,
    MAP_UNKNOWN,
    MAP_PORTS, /* A new marker takes over only the maps above. */
    MAP_PORT_SLOTS,
    MAP_LABEL,
    MARKER_N_MAPS,
};

struct marker {
    int fds[MARKER_N_PROGRAMS]; /* Or -1. */
    uint32_t ids[MARKER_N_PROGRAMS];
    int maps[MARKER_N_MAPS]; /* Descriptors, or -1. */

    /* Likewise, in a marker of release 0.1.0, which has no holders. */
    int bare_maps[N_GROWING_KINDS];

    /* The same for all markers that share a session table.  0 for the marker
     * of a release whose session maps have another format. */
    uint32_t table_id;
};

/* These return NULL, or an error that the caller must free. */
char *marker_load(const struct image *, const struct marker *old,
                  struct marker **) OVS_WARN_UNUSED_RESULT;
char *marker_open(uint32_t id, struct marker **) OVS_WARN_UNUSED_RESULT;

bool marker_reflects(const struct marker *);
void marker_activate(const struct marker *, const struct program_label *);
void marker_enable_classes(const struct marker *, bool);
bool marker_suits_flows(const struct marker *, const struct image *);
struct marker *marker_share_table(const struct marker *);
void marker_close(struct marker *);

bool marker_sum_counters(int fd, void *sums, size_t size);

const char *marker_program_name(enum marker_program);
int marker_identify(uint32_t id, enum marker_program, struct program_label *);

uint64_t marker_digest(const struct image *);
char *marker_error(const char *what, int error);

#endif /* targets/ovs-bpf/install/marker.h */
