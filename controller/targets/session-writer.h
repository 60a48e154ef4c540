/* SPDX-License-Identifier: Apache-2.0 */

/* A switch's session table, as a feed writes to it.
 *
 * Requests go in batches.  They mean what the messages in qosmap/session-msg.h
 * do, and each batch ends with a query. */

#ifndef TARGETS_SESSION_WRITER_H
#define TARGETS_SESSION_WRITER_H 1

#include <stddef.h>

#include "openvswitch/compiler.h"
#include "qosmap/session.h"

struct channel;
struct marker;

/* A batch takes a switch's main thread about a millisecond. */
#define SINK_MAX_BATCH 2000

#define SINK_NEVER_USED UINT32_MAX
#define SINK_IS_FULL "the switch's session table is full"

struct sink_status {
    uint64_t cookie;
    uint32_t n_tunnels;
    uint32_t n_flows;
    uint64_t n_excess_packets;
};

struct sink {
    const struct sink_class *class;
    bool connected;
    bool busy; /* Whether a batch awaits its end. */

    /* What became of the last batch.  The feed clears the first two. */
    char *error;
    bool has_answer;
    struct sink_status status;
    uint32_t idle_seconds[SINK_MAX_BATCH];
};

struct sink_class {
    void (*destroy)(struct sink *);

    /* Returns true if the connection was made or lost, and with it a batch. */
    bool (*run)(struct sink *);
    void (*wait)(struct sink *);

    void (*begin_sync)(struct sink *, uint64_t cookie);
    void (*set)(struct sink *, const struct tunnel_spec *);
    void (*end_sync)(struct sink *);
    void (*end_batch)(struct sink *, const struct tunnel_id asked[], size_t n);
};

/* ovs-ext/sink.c. */
struct sink *extension_sink_create(const char *bridge);
char *extension_sink_clear(struct channel *) OVS_WARN_UNUSED_RESULT;

/* bpf/sink.c. */
struct sink *marker_sink_create(const struct marker *);

#endif /* targets/session-writer.h */
