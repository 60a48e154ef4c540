/* SPDX-License-Identifier: Apache-2.0 */

/* An OVSDB connection to the session database, or to a server of its cluster.
 *
 * It adds to Open vSwitch's ovsdb-cs a check of the schema's version, an error
 * message while there is no connection, a quick reconnection after a short
 * outage and, for a monitor, the detection of a server that has stopped
 * answering. */

#ifndef SESSIONS_STORE_CONN_H
#define SESSIONS_STORE_CONN_H 1

#include "ovsdb-cs.h"

struct store_conn *store_conn_open(const char *remote, bool monitor);
void store_conn_close(struct store_conn *);
void store_conn_configure(struct store_conn *, bool leader_only,
                          struct json *where);

void store_conn_run(struct store_conn *, struct ovs_list *events);
void store_conn_wait(struct store_conn *);

bool store_conn_is_ready(const struct store_conn *);
bool store_conn_is_down(const struct store_conn *);
bool store_conn_is_refused(const struct store_conn *);
bool store_conn_is_silent(const struct store_conn *);
bool store_conn_has_old_schema(const struct store_conn *);
unsigned int store_conn_missing_origins(const struct store_conn *);
const char *store_conn_error(const struct store_conn *);

bool store_conn_transact(struct store_conn *, struct json *ops);
void store_conn_post(struct store_conn *, struct json *ops);
void store_conn_reload(struct store_conn *);
void store_conn_expect_rows(struct store_conn *, size_t n);

#endif /* sessions/store/conn.h */
