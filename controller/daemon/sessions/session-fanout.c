/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "daemon/sessions/session-fanout.h"

#include "openvswitch/json.h"
#include "openvswitch/list.h"
#include "openvswitch/poll-loop.h"
#include "timeval.h"
#include "util.h"

/* How long the switches have to answer session_fanout_ask_use(). */
#define USE_MSEC 2000

struct use_request {
    struct ovs_list node;
    long long int deadline;
    bool is_sent;
    flow_use_cb *cb;
    void *aux;
    size_t n;
    struct flow_use uses[];
};

struct bridge_sync {
    const struct reconciler *reconciler;
    struct session_table_id table;
    struct session_sync *sync; /* NULL if there is no table. */
};

struct session_fanout {
    struct tunnels *tunnels;
    session_idle_cb *traffic_cb;
    void *aux;
    struct ovs_list use_requests; /* Only the first has been sent. */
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

    *fanout = (struct session_fanout) {
        .tunnels = tunnels, .traffic_cb = traffic_cb, .aux = aux, .n = n};
    ovs_list_init(&fanout->use_requests);
    for (size_t i = 0; i < n; i++) {
        fanout->items[i] =
            (struct bridge_sync) {.reconciler = &reconcilers[i]};
    }
    return fanout;
}

void
session_fanout_destroy(struct session_fanout *fanout)
{
    struct use_request *request;

    LIST_FOR_EACH_SAFE (request, node, &fanout->use_requests) {
        free(request);
    }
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

bool
session_fanout_has_pending(const struct session_fanout *fanout)
{
    for (size_t i = 0; i < fanout->n; i++) {
        if (fanout->items[i].sync
            && session_sync_has_pending(fanout->items[i].sync)) {
            return true;
        }
    }
    return false;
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

/* Asks the switches when each of the 'n' QoS flows in 'uses' last had a
 * packet. 'n' is at most SESSION_BATCH_MAX.  session_fanout_run_use() calls
 * 'cb' once, within USE_MSEC, unless 'fanout' is destroyed first. */
void
session_fanout_ask_use(struct session_fanout *fanout,
                       const struct flow_use uses[], size_t n, flow_use_cb *cb,
                       void *aux)
{
    struct use_request *r = xmalloc(sizeof *r + n * sizeof *uses);

    ovs_assert(n <= SESSION_BATCH_MAX);
    *r = (struct use_request) {
        .deadline = time_msec() + USE_MSEC, .cb = cb, .aux = aux, .n = n};
    for (size_t i = 0; i < n; i++) {
        r->uses[i] = uses[i];
        r->uses[i].min_idle = r->uses[i].max_idle = SESSION_NEVER_USED;
    }
    ovs_list_push_back(&fanout->use_requests, &r->node);
}

static struct use_request *
first_use_request(const struct session_fanout *fanout)
{
    return ovs_list_is_empty(&fanout->use_requests)
               ? NULL
               : CONTAINER_OF(fanout->use_requests.next, struct use_request,
                              node);
}

static bool
awaits_use(const struct session_fanout *fanout)
{
    for (size_t i = 0; i < fanout->n; i++) {
        if (fanout->items[i].sync
            && session_sync_awaits_use(fanout->items[i].sync)) {
            return true;
        }
    }
    return false;
}

/* Answers and frees 'r', with the latest packet that any switch has seen. */
static void
finish_use_request(const struct session_fanout *fanout, struct use_request *r)
{
    bool answered = false;

    for (size_t i = 0; i < fanout->n; i++) {
        const struct session_sync *sync = fanout->items[i].sync;
        const struct flow_use *answer =
            sync ? session_sync_get_use(sync) : NULL;

        for (size_t j = 0; answer && j < r->n; j++) {
            r->uses[j].min_idle = MIN(r->uses[j].min_idle, answer[j].min_idle);
            r->uses[j].max_idle = MIN(r->uses[j].max_idle, answer[j].max_idle);
        }
        answered |= answer != NULL;
    }
    ovs_list_remove(&r->node);
    r->cb(r->uses, r->n, answered, r->aux);
    free(r);
}

void
session_fanout_run_use(struct session_fanout *fanout)
{
    struct use_request *r = first_use_request(fanout);

    if (!r) {
        return;
    }
    for (size_t i = 0; !r->is_sent && i < fanout->n; i++) {
        if (fanout->items[i].sync) {
            session_sync_query_use(fanout->items[i].sync, r->uses, r->n);
        }
    }
    r->is_sent = true;
    if (!awaits_use(fanout) || time_msec() >= r->deadline) {
        finish_use_request(fanout, r);
    }
}

void
session_fanout_wait_use(const struct session_fanout *fanout)
{
    const struct use_request *r = first_use_request(fanout);

    if (r) {
        poll_timer_wait_until(r->is_sent && awaits_use(fanout) ? r->deadline
                                                               : 0);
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
