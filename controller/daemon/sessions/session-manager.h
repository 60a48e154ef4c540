/* SPDX-License-Identifier: Apache-2.0 */

/* Runs everything in the daemon that concerns sessions, in the right order.
 * It owns the catalog, in which these parts meet:
 *
 *     imports -----------v
 *     live-learner --> catalog --> tunnels --> session-fanout --> switches
 *                       ^   ^         |                |
 *                       |   |         v                |
 *         database <----+   |   admission-log          |
 *                           +------ ageing <-----------+
 *
 * What is learned goes to the switches and to the database independently, so
 * marking neither waits for the database nor stops when the database does. */

#ifndef DAEMON_SESSIONS_SESSION_MANAGER_H
#define DAEMON_SESSIONS_SESSION_MANAGER_H 1

#include "daemon/reconciler.h"
#include "daemon/sessions/database.h"
#include "daemon/sessions/session-fanout.h"

struct profile;
struct sniffer;

struct session_manager *session_manager_create(const struct database_options *,
                                               struct sniffer *,
                                               const struct reconciler[],
                                               size_t n);
void session_manager_destroy(struct session_manager *);

void session_manager_set_profile(struct session_manager *,
                                 const struct profile *);
void session_manager_run(struct session_manager *);
void session_manager_wait(struct session_manager *);
long long int session_manager_prepare_stop(struct session_manager *);
bool session_manager_stop(struct session_manager *);

void session_manager_ask_use(struct session_manager *, const struct flow_use[],
                             size_t n, flow_use_cb *, void *aux);
const struct tunnels *
session_manager_get_tunnels(const struct session_manager *);
const struct learner *
session_manager_get_learner(const struct session_manager *);
struct importer *session_manager_get_importer(const struct session_manager *);
long long int session_manager_time_of_day(const struct session_manager *);

bool session_manager_removes_sessions(const struct session_manager *);
bool session_manager_is_loading(const struct session_manager *);
bool session_manager_is_settled(const struct session_manager *);
struct json *session_manager_to_json(const struct session_manager *);
struct json *session_manager_bridge_to_json(const struct session_manager *,
                                            size_t bridge);

#endif /* daemon/sessions/session-manager.h */
