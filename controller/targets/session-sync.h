/* SPDX-License-Identifier: Apache-2.0 */

/* Keeps a switch's session table the same as ours.
 *
 * On each new connection it sends every tunnel again, changed ones first, and
 * then has the switch drop the rest.  Until then packets get what the switch
 * had, so a restart of ours costs them nothing. */

#ifndef TARGETS_SESSION_SYNC_H
#define TARGETS_SESSION_SYNC_H 1

#include "sessions/tunnels/tunnels.h"
#include "targets/session-writer.h"

struct json;

/* The answer to feed_ask(), for a tunnel that has had a packet. */
typedef void feed_traffic_cb(const struct tunnel_id *, uint32_t idle_seconds,
                             void *aux);

struct feed *feed_create(const char *name, struct sink *, struct tunnels *,
                         feed_traffic_cb *, void *aux);
void feed_destroy(struct feed *);

void feed_run(struct feed *, bool has_all_tunnels);
void feed_wait(struct feed *);
void feed_restart(struct feed *);
void feed_ask(struct feed *, const struct tunnel_id *);

bool feed_is_connected(const struct feed *);
bool feed_is_current(const struct feed *);
const char *feed_error(const struct feed *);
struct json *feed_to_json(const struct feed *);

#endif /* targets/session-sync.h */
