/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "daemon/sessions/session-fanout.h"

#include "openvswitch/json.h"
#include "targets/ovs-bpf/install/marker.h"
#include "util.h"

/* A marker's table has the kernel's ID, which is positive. */
#define NO_TABLE 0
#define EXTENSION_TABLE (-1)

struct bridge_sync {
    const struct reconciler *reconciler;
    int64_t table;             /* From identify_table(). */
    struct session_sync *sync; /* NULL with NO_TABLE. */
};

struct session_fanout {
    struct tunnels *tunnels;
    session_idle_cb *traffic_cb;
    void *aux;
    size_t n;
    struct bridge_sync items[];
};

/* 'reconcilers' and 'tunnels' must outlive the result. */
struct session_fanout *
session_fanout_create(const struct reconciler reconcilers[], size_t n,
                      struct tunnels *tunnels, session_idle_cb *traffic_cb,
                      void *aux)
{
    struct session_fanout *fanout =
        xmalloc(sizeof *fanout + n * sizeof *fanout->items);

    *fanout = (struct session_fanout){tunnels, traffic_cb, aux, n};
    for (size_t i = 0; i < n; i++) {
        fanout->items[i] =
            (struct bridge_sync){&reconcilers[i], NO_TABLE, NULL};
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

/* Returns a number that stays the same while the session table that
 * 'reconciler' may write to does. */
static int64_t
identify_table(const struct reconciler *reconciler)
{
    const struct bridge *bridge = &reconciler->bridge;
    const struct marker *marker = bridge->attachment.marker;

    if (reconciler->lease_client.state != LEASE_HOLDING) {
        return NO_TABLE;
    }
    if (bridge->target == &ovs_ext_target && bridge->features.ovs_ext) {
        return EXTENSION_TABLE;
    }
    return marker ? marker->table_id : NO_TABLE;
}

/* Gives 'item' the session_sync for the table that its bridge has now. */
static void
follow_table(const struct session_fanout *fanout, struct bridge_sync *item)
{
    const struct bridge *bridge = &item->reconciler->bridge;
    const char *name = bridge->channel.name;
    int64_t table = identify_table(item->reconciler);

    if (table == item->table) {
        return;
    }
    session_sync_destroy(item->sync);
    item->sync = NULL;
    item->table = table;
    if (table != NO_TABLE) {
        struct session_writer *writer =
            table == EXTENSION_TABLE
                ? extension_writer_create(name)
                : marker_writer_create(bridge->attachment.marker);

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

/* Returns the state of a reconciler's session table, or null. */
struct json *
session_fanout_to_json(const struct session_fanout *fanout, size_t reconciler)
{
    const struct session_sync *sync = fanout->items[reconciler].sync;

    return sync ? session_sync_to_json(sync) : json_null_create();
}
