/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "daemon/sessions/session-fanout.h"

#include "openvswitch/json.h"
#include "util.h"

struct bridge_sync {
    const struct reconciler *reconciler;
    struct session_table_id table;
    struct session_sync *sync; /* NULL if there is no table. */
};

struct session_fanout {
    struct tunnels *tunnels;
    session_idle_cb *traffic_cb;
    void *aux;
    size_t n;
    struct bridge_sync items[];
};

/* Returns a fanout of 'tunnels' to the bridges of the 'n' 'reconcilers'.  Both
 * must outlive it.  The callback receives the answers to
 * session_fanout_ask(). */
struct session_fanout *
session_fanout_create(const struct reconciler reconcilers[], size_t n,
                      struct tunnels *tunnels, session_idle_cb *traffic_cb,
                      void *aux)
{
    struct session_fanout *fanout =
        xmalloc(sizeof *fanout + n * sizeof *fanout->items);

    *fanout = (struct session_fanout) {tunnels, traffic_cb, aux, n};
    for (size_t i = 0; i < n; i++) {
        fanout->items[i] =
            (struct bridge_sync) {.reconciler = &reconcilers[i]};
    }
    return fanout;
}

void
session_fanout_destroy(struct session_fanout *fanout)
{
    for (size_t i = 0; i < fanout->n; i++) {
        session_sync_destroy(fanout->items[i].sync);
    }
    free(fanout);
}

/* Gives 'item' the session_sync for the table that its bridge has now. */
static void
follow_table(const struct session_fanout *fanout, struct bridge_sync *item)
{
    const struct bridge *bridge = &item->reconciler->bridge;
    const char *name = bridge->channel.name;
    struct session_table_id table =
        item->reconciler->lease_client.state == LEASE_HOLDING
            ? bridge_find_session_table(bridge)
            : (struct session_table_id) {NULL, 0};

    if (table.target == item->table.target
        && table.number == item->table.number) {
        return;
    }
    session_sync_destroy(item->sync);
    item->sync = NULL;
    item->table = table;
    if (table.target) {
        struct session_writer *writer =
            bridge_open_session_table(bridge, table.target);

        item->sync = session_sync_create(name, writer, fanout->tunnels,
                                         fanout->traffic_cb, fanout->aux);
    }
}

void
session_fanout_run(struct session_fanout *fanout, bool has_all_tunnels)
{
    for (size_t i = 0; i < fanout->n; i++) {
        follow_table(fanout, &fanout->items[i]);
        if (fanout->items[i].sync) {
            session_sync_run(fanout->items[i].sync, has_all_tunnels);
        }
    }
}

void
session_fanout_wait(struct session_fanout *fanout)
{
    for (size_t i = 0; i < fanout->n; i++) {
        if (fanout->items[i].sync) {
            session_sync_wait(fanout->items[i].sync);
        }
    }
}

void
session_fanout_restart(struct session_fanout *fanout)
{
    for (size_t i = 0; i < fanout->n; i++) {
        if (fanout->items[i].sync) {
            session_sync_restart(fanout->items[i].sync);
        }
    }
}

void
session_fanout_ask(struct session_fanout *fanout, const struct tunnel_id *id)
{
    for (size_t i = 0; i < fanout->n; i++) {
        if (fanout->items[i].sync) {
            session_sync_query_idle(fanout->items[i].sync, id);
        }
    }
}

bool
session_fanout_any_connected(const struct session_fanout *fanout)
{
    for (size_t i = 0; i < fanout->n; i++) {
        if (fanout->items[i].sync
            && session_sync_is_connected(fanout->items[i].sync)) {
            return true;
        }
    }
    return false;
}

/* Returns the status of the session table of the bridge with the index
 * 'reconciler', or JSON null if that bridge has no such table. */
struct json *
session_fanout_to_json(const struct session_fanout *fanout, size_t reconciler)
{
    const struct session_sync *sync = fanout->items[reconciler].sync;

    return sync ? session_sync_to_json(sync) : json_null_create();
}
