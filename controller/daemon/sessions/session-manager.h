/* SPDX-License-Identifier: Apache-2.0 */

/* The daemon's sessions: from the wire and the database to the switches.
 *
 * What is learned goes to the switches and to the database side by side, so
 * marking neither waits for the database nor stops with it. */

#ifndef DAEMON_SESSIONS_SESSION_MANAGER_H
#define DAEMON_SESSIONS_SESSION_MANAGER_H 1

#include "daemon/reconciler.h"

struct profile;

struct tracker_options {
    const char *remote; /* NULL for a private database... */
    const char *file;   /* ...in this file, or if NULL, the usual one. */
};

struct tracker *tracker_create(const struct tracker_options *,
                               const struct keeper[], size_t n_keepers);
void tracker_destroy(struct tracker *);

void tracker_set_profile(struct tracker *, const struct profile *);
void tracker_run(struct tracker *);
void tracker_wait(struct tracker *);
bool tracker_stop(struct tracker *);

bool tracker_is_settled(const struct tracker *);
struct json *tracker_to_json(const struct tracker *);
struct json *tracker_bridge_to_json(const struct tracker *, size_t keeper);

#endif /* daemon/sessions/session-manager.h */
