/* SPDX-License-Identifier: Apache-2.0 */

/* The interface through which session-sync.c writes to a switch's session
 * table.  Each target with a session table implements it.
 *
 * Requests go in batches.  They mean the same as the messages in
 * qosmap/session-msg.h. */

#ifndef TARGETS_SESSION_WRITER_H
#define TARGETS_SESSION_WRITER_H 1

#include <stddef.h>

#include "qosmap/session.h"

/* A batch takes a switch's main thread about a millisecond. */
#define SESSION_BATCH_MAX 2000

#define SESSION_TABLE_IS_FULL "the switch's session table is full"

struct session_table_status {
    uint64_t cookie; /* Of the last sync, which may be someone else's. */
    uint32_t n_tunnels;
    uint32_t n_flows;
    uint64_t n_excess_packets;
};

struct session_writer {
    const struct session_writer_class *class;
    bool connected;
    bool busy; /* Whether a batch awaits its end. */

    /* What became of the last batch.  The caller clears the first two. */
    char *error;
    bool has_answer;
    struct session_table_status status;
    uint32_t idle_seconds[SESSION_BATCH_MAX];
    struct flow_use uses[SESSION_BATCH_MAX];
    size_t n_uses;
};

struct session_writer_class {
    void (*destroy)(struct session_writer *);

    /* Returns true if the connection was made or lost, which ends a batch. */
    bool (*run)(struct session_writer *);
    void (*wait)(struct session_writer *);

    /* 'end_sync' deletes the tunnels that were not set since 'begin_sync'. */
    void (*begin_sync)(struct session_writer *, uint64_t cookie);
    void (*set)(struct session_writer *, const struct tunnel_spec *);
    void (*end_sync)(struct session_writer *);

    /* Also queries the table's status, and the idle times of the 'n' tunnels
     * in 'asked'. */
    void (*end_batch)(struct session_writer *, const struct tunnel_id asked[],
                      size_t n);

    /* A batch by itself, which stores the 'n' QoS flows 'asked' in 'uses' with
     * their idle times.  'n_uses' is 0 if the switch cannot tell them. */
    void (*query_use)(struct session_writer *, const struct flow_use asked[],
                      size_t n);
};

#endif /* targets/session-writer.h */
