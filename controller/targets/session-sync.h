/* SPDX-License-Identifier: Apache-2.0 */

/* Keeps a switch's session table the same as the daemon's tunnels.
 *
 * On each new connection it sends every tunnel again, the changed tunnels
 * first, and then has the switch delete the rest.  Until then packets are
 * marked by what the switch had, so they do not notice a restart of the
 * daemon. */

#ifndef TARGETS_SESSION_SYNC_H
#define TARGETS_SESSION_SYNC_H 1

#include "sessions/tunnels/tunnels.h"
#include "targets/session-writer.h"

struct json;

/* The answer to session_sync_query_idle(), for a tunnel that has had a packet.
 */
typedef void session_idle_cb(const struct tunnel_id *, uint32_t idle_seconds,
                             void *aux);

struct session_sync *session_sync_create(const char *name,
                                         struct session_writer *,
                                         struct tunnels *, session_idle_cb *,
                                         void *aux);
void session_sync_destroy(struct session_sync *);

void session_sync_run(struct session_sync *, bool has_all_tunnels);
void session_sync_wait(struct session_sync *);
void session_sync_restart(struct session_sync *);
void session_sync_query_idle(struct session_sync *, const struct tunnel_id *);

void session_sync_query_use(struct session_sync *, const struct flow_use[],
                            size_t n);
bool session_sync_awaits_use(const struct session_sync *);
const struct flow_use *session_sync_get_use(const struct session_sync *);

bool session_sync_is_connected(const struct session_sync *);
bool session_sync_has_pending(const struct session_sync *);
bool session_sync_is_current(const struct session_sync *);
const char *session_sync_error(const struct session_sync *);
struct json *session_sync_to_json(const struct session_sync *);

#endif /* targets/session-sync.h */
