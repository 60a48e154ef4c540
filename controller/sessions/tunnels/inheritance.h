/* SPDX-License-Identifier: Apache-2.0 */

/* Finds the class of a tunnel that only PFCP describes, such as one on N9.
 *
 * A PFCP session joins its tunnels to each other, and two PFCP sessions that
 * claim one tunnel are joined by it.  A search along these joins stops at each
 * tunnel that has a class of its own.  A QFI means the same in all tunnels of
 * a session, whereas a bearer's class passes only through the bearer's PDRs.
 * If the search finds no class, those that the PFCP sessions remember count.
 *
 * The result depends only on what is in the catalog, and not on the order in
 * which it came. */

#ifndef SESSIONS_TUNNELS_INHERITANCE_H
#define SESSIONS_TUNNELS_INHERITANCE_H 1

#include "profile/aliases.h"
#include "sessions/model/claim-index.h"
#include "sessions/model/qos-classes.h"

/* The limit on the sessions, or PDRs, that one search passes through. */
#define INHERITANCE_MAX_JOINS 16

struct inheritance {
    struct qos_classes classes;

    /* The sessions that the classes come from or pass through. */
    const struct session *sessions[2 * INHERITANCE_MAX_JOINS];
    size_t n_sessions;
};

void inheritance_find(const struct claim_index *, const struct aliases *,
                      const struct tunnel_id *, struct inheritance *);

typedef void inheritance_cb(const struct tunnel_id *, void *aux);
void inheritance_list_heirs(const struct claim_index *, const struct aliases *,
                            const struct session *old, const struct session *,
                            inheritance_cb *, void *aux);

#endif /* sessions/tunnels/inheritance.h */
