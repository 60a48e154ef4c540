/* SPDX-License-Identifier: Apache-2.0 */

/* A feed for each bridge, for as long as its switch has a session table. */

#ifndef DAEMON_SESSIONS_SESSION_FANOUT_H
#define DAEMON_SESSIONS_SESSION_FANOUT_H 1

#include "daemon/reconciler.h"
#include "targets/session-sync.h"

struct feeds *feeds_create(const struct keeper[], size_t n, struct tunnels *,
                           feed_traffic_cb *, void *aux);
void feeds_destroy(struct feeds *);

/* Each of these does to all what its namesake in feed.h does to one. */
void feeds_run(struct feeds *, bool has_all_tunnels);
void feeds_wait(struct feeds *);
void feeds_restart(struct feeds *);
void feeds_ask(struct feeds *, const struct tunnel_id *);

bool feeds_any_connected(const struct feeds *);
struct json *feeds_to_json(const struct feeds *, size_t keeper);

#endif /* daemon/sessions/session-fanout.h */
