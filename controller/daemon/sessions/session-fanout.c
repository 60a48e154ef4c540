/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "daemon/sessions/session-fanout.h"

#include "openvswitch/json.h"
#include "targets/ovs-bpf/install/marker.h"
#include "util.h"

/* A marker's table has the kernel's ID, which is positive. */
#define NO_TABLE 0
#define EXTENSION_TABLE (-1)

struct bridge_feed {
    const struct reconciler *reconciler;
    int64_t table;     /* From identify_table(). */
    struct feed *feed; /* NULL with NO_TABLE. */
};

struct session_fanout {
    struct tunnels *tunnels;
    feed_traffic_cb *traffic_cb;
    void *aux;
    size_t n;
    struct bridge_feed items[];
};

/* 'reconcilers' and 'tunnels' must outlive the result. */
struct session_fanout *
session_fanout_create(const struct reconciler reconcilers[], size_t n,
                      struct tunnels *tunnels, feed_traffic_cb *traffic_cb,
                      void *aux)
{
    struct session_fanout *fanout =
        xmalloc(sizeof *fanout + n * sizeof *fanout->items);

    *fanout = (struct session_fanout){tunnels, traffic_cb, aux, n};
    for (size_t i = 0; i < n; i++) {
        fanout->items[i] =
            (struct bridge_feed){&reconcilers[i], NO_TABLE, NULL};
    }
    return fanout;
}

void
session_fanout_destroy(struct session_fanout *fanout)
{
    for (size_t i = 0; i < fanout->n; i++) {
        feed_destroy(fanout->items[i].feed);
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

    if (reconciler->tenant.state != TENANT_HOLDING) {
        return NO_TABLE;
    }
    if (bridge->target == &ovs_ext_target && bridge->features.ovs_ext) {
        return EXTENSION_TABLE;
    }
    return marker ? marker->table_id : NO_TABLE;
}

/* Gives 'item' the feed for the table that its bridge has now. */
static void
follow_table(const struct session_fanout *fanout, struct bridge_feed *item)
{
    const struct bridge *bridge = &item->reconciler->bridge;
    const char *name = bridge->channel.name;
    int64_t table = identify_table(item->reconciler);

    if (table == item->table) {
        return;
    }
    feed_destroy(item->feed);
    item->feed = NULL;
    item->table = table;
    if (table != NO_TABLE) {
        struct sink *sink =
            table == EXTENSION_TABLE
                ? extension_sink_create(name)
                : marker_sink_create(bridge->attachment.marker);

        item->feed = feed_create(name, sink, fanout->tunnels,
                                 fanout->traffic_cb, fanout->aux);
    }
}

void
session_fanout_run(struct session_fanout *fanout, bool has_all_tunnels)
{
    for (size_t i = 0; i < fanout->n; i++) {
        follow_table(fanout, &fanout->items[i]);
        if (fanout->items[i].feed) {
            feed_run(fanout->items[i].feed, has_all_tunnels);
        }
    }
}

void
session_fanout_wait(struct session_fanout *fanout)
{
    for (size_t i = 0; i < fanout->n; i++) {
        if (fanout->items[i].feed) {
            feed_wait(fanout->items[i].feed);
        }
    }
}

void
session_fanout_restart(struct session_fanout *fanout)
{
    for (size_t i = 0; i < fanout->n; i++) {
        if (fanout->items[i].feed) {
            feed_restart(fanout->items[i].feed);
        }
    }
}

void
session_fanout_ask(struct session_fanout *fanout, const struct tunnel_id *id)
{
    for (size_t i = 0; i < fanout->n; i++) {
        if (fanout->items[i].feed) {
            feed_ask(fanout->items[i].feed, id);
        }
    }
}

bool
session_fanout_any_connected(const struct session_fanout *fanout)
{
    for (size_t i = 0; i < fanout->n; i++) {
        if (fanout->items[i].feed
            && feed_is_connected(fanout->items[i].feed)) {
            return true;
        }
    }
    return false;
}

/* Returns the state of a reconciler's session table, or null. */
struct json *
session_fanout_to_json(const struct session_fanout *fanout, size_t reconciler)
{
    const struct feed *feed = fanout->items[reconciler].feed;

    return feed ? feed_to_json(feed) : json_null_create();
}
