/* SPDX-License-Identifier: Apache-2.0 */

/* Finds subscribers by a UE address, a TEID or a GRE key.
 *
 * A subscriber has a group of sessions for each PDU session.  The groups are
 * tied by what their protocols know, such as NGAP's IDs for the UE.  An
 * address alone ties nothing, since two DNNs or two cores may share a pool.
 *
 * A search by address first visits the whole catalog, a part at a time.  The
 * rest goes by its indexes. */

#ifndef DAEMON_SUBSCRIBERS_SEARCH_H
#define DAEMON_SUBSCRIBERS_SEARCH_H 1

#include "sessions/tunnels/group.h"
#include "svec.h"

#define SEARCH_MAX_GROUPS 32

struct subscriber_key {
    /* A UE's address or network.  If it is all zeros, the rest applies. */
    struct prefix ue;

    uint32_t realm;
    uint32_t teid;
    struct prefix address; /* Covers the tunnel's end, or is all zeros. */
};

/* The groups of one subscriber are adjacent. */
struct subscribers {
    struct session_group groups[SEARCH_MAX_GROUPS];
    bool starts_subscriber[SEARCH_MAX_GROUPS];
    size_t n_groups;
    bool is_cut; /* There are more than fit. */

    /* For explaining an empty result. */
    bool knows_any_address;  /* Some session has a UE address. */
    struct prefix elsewhere; /* An address that has the TEID, or all zeros. */
};

/* Initialize all but 'key' to zeros. */
struct subscriber_search {
    struct subscriber_key key;

    /* Private. */
    size_t part;       /* Of the catalog, to visit next. */
    struct svec names; /* Of the sessions that had 'key.ue'. */
    bool knows_any_address;
};

bool subscriber_search_run(struct subscriber_search *, const struct catalog *);
struct subscribers *subscriber_search_finish(struct subscriber_search *,
                                             const struct tunnels *);

#endif /* daemon/subscribers/search.h */
