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
    const struct keeper *keeper;
    int64_t table;     /* From identify_table(). */
    struct feed *feed; /* NULL with NO_TABLE. */
};

struct feeds {
    struct tunnels *tunnels;
    feed_traffic_cb *traffic_cb;
    void *aux;
    size_t n;
    struct bridge_feed items[];
};

/* 'keepers' and 'tunnels' must outlive the result. */
struct feeds *
feeds_create(const struct keeper keepers[], size_t n, struct tunnels *tunnels,
             feed_traffic_cb *traffic_cb, void *aux)
{
    struct feeds *feeds = xmalloc(sizeof *feeds + n * sizeof *feeds->items);

    *feeds = (struct feeds){tunnels, traffic_cb, aux, n};
    for (size_t i = 0; i < n; i++) {
        feeds->items[i] = (struct bridge_feed){&keepers[i], NO_TABLE, NULL};
    }
    return feeds;
}

void
feeds_destroy(struct feeds *feeds)
{
    for (size_t i = 0; i < feeds->n; i++) {
        feed_destroy(feeds->items[i].feed);
    }
    free(feeds);
}

/* Returns a number that stays the same while the session table that 'keeper'
 * may write to does. */
static int64_t
identify_table(const struct keeper *keeper)
{
    const struct bridge *bridge = &keeper->bridge;
    const struct marker *marker = bridge->attachment.marker;

    if (keeper->tenant.state != TENANT_HOLDING) {
        return NO_TABLE;
    }
    if (bridge->target == &ovs_ext_target && bridge->features.ovs_ext) {
        return EXTENSION_TABLE;
    }
    return marker ? marker->table_id : NO_TABLE;
}

/* Gives 'item' the feed for the table that its bridge has now. */
static void
follow_table(const struct feeds *feeds, struct bridge_feed *item)
{
    const struct bridge *bridge = &item->keeper->bridge;
    const char *name = bridge->channel.name;
    int64_t table = identify_table(item->keeper);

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

        item->feed = feed_create(name, sink, feeds->tunnels, feeds->traffic_cb,
                                 feeds->aux);
    }
}

void
feeds_run(struct feeds *feeds, bool has_all_tunnels)
{
    for (size_t i = 0; i < feeds->n; i++) {
        follow_table(feeds, &feeds->items[i]);
        if (feeds->items[i].feed) {
            feed_run(feeds->items[i].feed, has_all_tunnels);
        }
    }
}

void
feeds_wait(struct feeds *feeds)
{
    for (size_t i = 0; i < feeds->n; i++) {
        if (feeds->items[i].feed) {
            feed_wait(feeds->items[i].feed);
        }
    }
}

void
feeds_restart(struct feeds *feeds)
{
    for (size_t i = 0; i < feeds->n; i++) {
        if (feeds->items[i].feed) {
            feed_restart(feeds->items[i].feed);
        }
    }
}

void
feeds_ask(struct feeds *feeds, const struct tunnel_id *id)
{
    for (size_t i = 0; i < feeds->n; i++) {
        if (feeds->items[i].feed) {
            feed_ask(feeds->items[i].feed, id);
        }
    }
}

bool
feeds_any_connected(const struct feeds *feeds)
{
    for (size_t i = 0; i < feeds->n; i++) {
        if (feeds->items[i].feed && feed_is_connected(feeds->items[i].feed)) {
            return true;
        }
    }
    return false;
}

/* Returns the state of a keeper's session table, or null. */
struct json *
feeds_to_json(const struct feeds *feeds, size_t keeper)
{
    const struct feed *feed = feeds->items[keeper].feed;

    return feed ? feed_to_json(feed) : json_null_create();
}
