/* SPDX-License-Identifier: Apache-2.0 */

/* A private ovs-vswitchd that marks each frame and sends it back.
 *
 * Its only port is backed by a Unix socket, so the switch needs no privileges.
 * Behind the port is the same userspace datapath, with the same caches, that
 * forwards live traffic.  Frames go there in batches, and return in order
 * unless a meter drops one.
 *
 * The functions that can fail return NULL, or an error that the caller must
 * free. */

#ifndef REPLAY_PRIVATE_SWITCH_H
#define REPLAY_PRIVATE_SWITCH_H 1

#include "openvswitch/compiler.h"
#include "openvswitch/ofpbuf.h"
#include "openvswitch/types.h"
#include "targets/session-sync.h"

struct dp_packet;
struct loaded;
struct reflect_stats;

/* Initialize it to all zeros. */
struct private_switch {
    struct sandbox *sandbox;
    struct stream *stream;
    struct ofpbuf out; /* Yet to be written to the port. */
    struct ofpbuf in;  /* Read from it. */
    uint64_t msec;     /* The time that was set last. */
    bool has_new_time; /* Whether 'msec' is yet to be queued. */
    size_t n_clocks;   /* Settings of the clock that have yet to return. */
    ofp_port_t port;
    struct session_sync *sync;
    char *bridge;            /* The address for OpenFlow connections. */
    struct jsonrpc *control; /* For ovs-appctl's commands. */
};

char *private_switch_start(struct private_switch *, const struct loaded *,
                           struct tunnels *,
                           const char *port) OVS_WARN_UNUSED_RESULT;
void private_switch_stop(struct private_switch *);

char *private_switch_update(struct private_switch *) OVS_WARN_UNUSED_RESULT;
void private_switch_set_clock(struct private_switch *, uint64_t msec);
char *
private_switch_count_rules(struct private_switch *,
                           struct reflect_stats *) OVS_WARN_UNUSED_RESULT;
void private_switch_send(struct private_switch *, const struct dp_packet *);
char *private_switch_recv(struct private_switch *, struct dp_packet *,
                          bool *changed) OVS_WARN_UNUSED_RESULT;
char *private_switch_trace(struct private_switch *, const struct dp_packet *,
                           char **trace) OVS_WARN_UNUSED_RESULT;

#endif /* replay/private-switch.h */
