/* SPDX-License-Identifier: Apache-2.0 */

/* A small set of a catalog's sessions, in the order of their addition.  It is
 * valid until the catalog changes. */

#ifndef SESSIONS_MODEL_SESSION_SET_H
#define SESSIONS_MODEL_SESSION_SET_H 1

#include "sessions/model/catalog.h"

#define SESSION_SET_MAX 64

/* Initialize it to all zeros. */
struct session_set {
    size_t n;
    bool is_cut; /* A session was left out for lack of room. */
    const struct session *items[SESSION_SET_MAX];
};

bool session_set_contains(const struct session_set *, const struct session *);
void session_set_add(struct session_set *, const struct session *);
void session_set_add_key(struct session_set *, const struct catalog *,
                         const char *key);

#endif /* sessions/model/session-set.h */
