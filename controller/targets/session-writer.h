/* SPDX-License-Identifier: Apache-2.0 */

/* A switch's session table, as a feed writes to it.
 *
 * Requests go in batches.  They mean what the messages in qosmap/session-msg.h
 * do, and each batch ends with a query. */

#ifndef TARGETS_SESSION_WRITER_H
#define TARGETS_SESSION_WRITER_H 1

#include <stddef.h>

#include "qosmap/session.h"

/* A batch takes a switch's main thread about a millisecond. */
#define SESSION_BATCH_MAX 2000

#define SESSION_NEVER_USED UINT32_MAX
#define SESSION_TABLE_IS_FULL "the switch's session table is full"

struct session_table_status {
    uint64_t cookie;
    uint32_t n_tunnels;
    uint32_t n_flows;
    uint64_t n_excess_packets;
};

struct session_writer {
    const struct session_writer_class *class;
    bool connected;
    bool busy; /* Whether a batch awaits its end. */

    /* What became of the last batch.  The feed clears the first two. */
    char *error;
    bool has_answer;
    struct session_table_status status;
    uint32_t idle_seconds[SESSION_BATCH_MAX];
};

struct session_writer_class {
    void (*destroy)(struct session_writer *);

    /* Returns true if the connection was made or lost, and with it a batch. */
    bool (*run)(struct session_writer *);
    void (*wait)(struct session_writer *);

    void (*begin_sync)(struct session_writer *, uint64_t cookie);
    void (*set)(struct session_writer *, const struct tunnel_spec *);
    void (*end_sync)(struct session_writer *);
    void (*end_batch)(struct session_writer *, const struct tunnel_id asked[],
                      size_t n);
};

#endif /* targets/session-writer.h */
