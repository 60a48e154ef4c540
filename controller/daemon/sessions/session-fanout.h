/* SPDX-License-Identifier: Apache-2.0 */

/* Sends the sessions to every bridge that has a session table, by keeping a
 * session_sync (targets/session-sync.h) for each such bridge. */

#ifndef DAEMON_SESSIONS_SESSION_FANOUT_H
#define DAEMON_SESSIONS_SESSION_FANOUT_H 1

#include "daemon/reconciler.h"
#include "targets/session-sync.h"

/* Receives the 'n' QoS flows of session_fanout_ask_use(), with their idle
 * times if any switch has 'answered'. */
typedef void flow_use_cb(const struct flow_use[], size_t n, bool answered,
                         void *aux);

struct session_fanout *session_fanout_create(const struct reconciler[],
                                             size_t n, struct tunnels *,
                                             session_idle_cb *, void *aux);
void session_fanout_destroy(struct session_fanout *);

/* These call the corresponding function of session-sync.h for each bridge. */
void session_fanout_run(struct session_fanout *, bool has_all_tunnels);
void session_fanout_wait(struct session_fanout *);
bool session_fanout_has_pending(const struct session_fanout *);
void session_fanout_restart(struct session_fanout *);
void session_fanout_ask(struct session_fanout *, const struct tunnel_id *);

void session_fanout_ask_use(struct session_fanout *, const struct flow_use[],
                            size_t n, flow_use_cb *, void *aux);
void session_fanout_run_use(struct session_fanout *);
void session_fanout_wait_use(const struct session_fanout *);

bool session_fanout_any_connected(const struct session_fanout *);
struct json *session_fanout_to_json(const struct session_fanout *,
                                    size_t reconciler);

#endif /* daemon/sessions/session-fanout.h */
