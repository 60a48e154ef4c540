/* SPDX-License-Identifier: Apache-2.0 */

/* A private ovs-vswitchd that runs a program and sends each frame back.
 *
 * Its one port is a "dummy", backed by a Unix socket, so it needs no
 * privileges.  Behind the port is the same userspace datapath, with the same
 * caches, that forwards live traffic.  It takes frames one at a time, so they
 * return in order, unless a meter drops one.
 *
 * The functions that can fail return NULL, or an error that the caller must
 * free. */

#ifndef REPLAY_PRIVATE_SWITCH_H
#define REPLAY_PRIVATE_SWITCH_H 1

#include "openflow/channel.h"
#include "openvswitch/compiler.h"
#include "openvswitch/types.h"
#include "targets/session-sync.h"

struct dp_packet;
struct loaded;
struct reflect_stats;

/* The switch drops what does not fit its queue of 100 frames. */
#define HAIRPIN_WINDOW 64

/* All zeros to begin with. */
struct hairpin {
    struct sandbox *sandbox;
    struct stream *stream;
    ofp_port_t port;
    struct feed *feed;
    struct channel clock; /* Open only if the profile reflects. */
};

char *hairpin_start(struct hairpin *, const struct loaded *, struct tunnels *,
                    const char *port) OVS_WARN_UNUSED_RESULT;
void hairpin_stop(struct hairpin *);

char *hairpin_update(struct hairpin *) OVS_WARN_UNUSED_RESULT;
char *hairpin_set_clock(struct hairpin *,
                        uint64_t msec) OVS_WARN_UNUSED_RESULT;
char *hairpin_count_rules(struct hairpin *,
                          struct reflect_stats *) OVS_WARN_UNUSED_RESULT;
char *hairpin_send(struct hairpin *,
                   struct dp_packet *) OVS_WARN_UNUSED_RESULT;
char *hairpin_recv(struct hairpin *,
                   struct dp_packet *) OVS_WARN_UNUSED_RESULT;
char *hairpin_trace(struct hairpin *, const struct dp_packet *,
                    char **trace) OVS_WARN_UNUSED_RESULT;

#endif /* replay/private-switch.h */
