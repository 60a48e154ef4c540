/* SPDX-License-Identifier: Apache-2.0 */

/* An index from each tunnel to the sessions that claim it.
 *
 * A session claims a tunnel by having a QoS flow in it, on behalf of either
 * the sending or the receiving end.  The claims on a tunnel are sorted by
 * origin, then by end with the receiver first, and then from oldest to newest.
 * Claims with the same origin and the same end are "rivals", as only one of
 * them is usually current. */

#ifndef SESSIONS_MODEL_CLAIM_INDEX_H
#define SESSIONS_MODEL_CLAIM_INDEX_H 1

#include "lib/flat-index.h"
#include "sessions/model/session.h"

/* A session's claim on one end of a tunnel. */
struct claim {
    const struct session *session;
    bool at_sender;
};

/* The claims on one tunnel. */
struct claim_list {
    struct tunnel_id id;
    uint32_t n; /* Never 0. */
    uint32_t allocated;
    struct claim claims[];
};

/* Initialize it to all zeros. */
struct claim_index {
    struct flat_index lists;
    struct flat_index ends; /* Private. */
};

void claim_index_destroy(struct claim_index *);

void claim_index_add(struct claim_index *, const struct tunnel_id *,
                     struct claim);
void claim_index_remove(struct claim_index *, const struct tunnel_id *,
                        struct claim);
bool claim_index_contains(const struct claim_index *, const struct tunnel_id *,
                          struct claim);
const struct claim *claim_index_find(const struct claim_index *,
                                     const struct tunnel_id *, size_t *n);
const struct claim_list **claim_index_find_teid(const struct claim_index *,
                                                uint32_t realm, uint32_t teid,
                                                size_t *n);
const struct claim_list **claim_index_list(const struct claim_index *);

size_t claims_sort_unique(struct claim[], size_t n);
size_t claim_first_rival(const struct claim[], size_t i);

static inline bool
claims_are_rivals(const struct claim *a, const struct claim *b)
{
    return a->session->origin == b->session->origin
           && a->at_sender == b->at_sender;
}

#endif /* sessions/model/claim-index.h */
