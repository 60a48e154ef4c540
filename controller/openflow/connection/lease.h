/* SPDX-License-Identifier: Apache-2.0 */

/* A lease that keeps two daemons from managing one bridge.
 *
 * The holder names itself in the lease: an OpenFlow group that no flow uses,
 * whose buckets encode a text.  Unlike a flow, a group outlasts "del-flows"
 * and "mod-flows".  Its ID is random, so that restoring a dump of the groups
 * cannot fail on a newer lease.  If there are several, the lowest ID is the
 * valid lease.
 *
 * A lease is not renewed, as each change makes the switch revalidate its
 * datapath flows.  Instead it has a count.  Another daemon challenges the
 * holder by making the count odd, and takes over unless the holder makes it
 * even again within a few polls. */

#ifndef OPENFLOW_CONNECTION_LEASE_H
#define OPENFLOW_CONNECTION_LEASE_H 1

#include <stdbool.h>
#include <stdint.h>

struct channel;
struct ofputil_group_desc;

/* The valid lease on a bridge.  All zeros to begin with. */
struct lease {
    char *holder; /* NULL if there is no lease. */
    uint32_t group_id;
    uint8_t count;
    uint32_t spare_id; /* The group of a surplus lease, or 0. */
};

bool lease_absorb(struct lease *, const struct ofputil_group_desc *);
const char *lease_describe(const struct lease *);
void lease_delete(struct channel *, uint32_t group_id);

enum liveness {
    HOLDER_GONE,
    HOLDER_RUNS,
    HOLDER_ELSEWHERE, /* On another host, or in another container. */
};

enum liveness lease_liveness(const struct lease *);

enum lease_client_state {
    LEASE_WAITING, /* To see whether the holder answers. */
    LEASE_REFUSED, /* The holder has answered. */
    LEASE_HOLDING,
};

/* One daemon's attempt to get and keep the lease. */
struct lease_client {
    enum lease_client_state state;

    /* Private. */
    char *name;
    uint32_t group_id; /* The lease, as last seen or written. */
    uint8_t count;
    unsigned int n_polls; /* Since it was first seen like that. */
    uint32_t next_id;
    bool is_adding;
    bool skips_lease; /* Whether the switch cannot keep a lease. */
};

void lease_client_init(struct lease_client *, const char *profile);
void lease_client_destroy(struct lease_client *, struct channel *);
void lease_client_reconnect(struct lease_client *);
bool lease_client_poll(struct lease_client *, const struct lease *,
                       struct channel *);
void lease_client_note_refusal(struct lease_client *);
void lease_client_skip_lease(struct lease_client *);

#endif /* openflow/connection/lease.h */
