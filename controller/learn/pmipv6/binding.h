/* SPDX-License-Identifier: Apache-2.0 */

/* A PMIPv6 binding (a mobility session), and its conversion to and from a
 * session.  Every later release must read the session's keys and state.
 *
 * The keys, with digests and addresses in hexadecimal:
 *
 *     pmipv6:nLMA/DIGEST   The mobile node.
 *     pmipv6:hLMA/ADDRESS  A home address or prefix.
 *     pmipv6:mLMA/ADDRESS  The MAG. */

#ifndef LEARN_PMIPV6_BINDING_H
#define LEARN_PMIPV6_BINDING_H 1

#include "learn/context.h"
#include "learn/key.h"
#include "learn/pmipv6/message.h"

#define PMIP_KEY_NODE "pmipv6:n"

/* The limit for one mobile node at one LMA. */
#define PMIP_MAX_BINDINGS 16

/* The node that a direction's packets go to: the LMA, or the MAG. */
struct pmip_end {
    struct prefix signalling;
    struct prefix tunnel;
    struct pmip_gre gre;
};

struct pmip_binding {
    char *name;
    char *dnn; /* May be NULL. */

    /* Microseconds since 1970: when the lifetime ends, and when the QoS
     * requests last changed, or 0 if there never were any. */
    long long int deadline;
    long long int negotiated;

    uint64_t node;
    uint64_t realm;
    struct pmip_end ends[N_DIRECTIONS];
    struct pmip_addresses addresses; /* Empty once the binding has ended. */
    struct pmip_requests requests;
};

struct learn_key pmip_node_key(const struct prefix *lma, uint64_t node);
struct learn_key pmip_home_key(const struct prefix *lma,
                               const struct prefix *);
struct learn_key pmip_mag_key(const struct prefix *lma, const struct prefix *);

bool pmip_binding_load(const struct session *, struct pmip_binding *);
void pmip_binding_destroy(struct pmip_binding *);
struct session *pmip_binding_to_session(const struct pmip_binding *);

long long int pmip_session_deadline(const struct session *);
void pmip_session_set_deadline(struct session *, long long int deadline);

#endif /* learn/pmipv6/binding.h */
