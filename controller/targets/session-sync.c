/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "targets/session-sync.h"

#include "lib/json-put.h"
#include "openvswitch/poll-loop.h"
#include "openvswitch/vlog.h"
#include "random.h"
#include "timeval.h"
#include "util.h"

VLOG_DEFINE_THIS_MODULE(feed);

#define POLL_MSEC 1000
#define RETRY_MSEC 10000

enum phase {
    PHASE_NEW,     /* The switch may have anything. */
    PHASE_SYNCING, /* It has yet to get the backlog and drop the rest. */
    PHASE_SYNCED,
};

struct feed {
    char *name;
    struct sink *sink;
    struct tunnels *tunnels;
    enum phase phase;
    uint64_t cookie;

    struct tunnel_queue changes;
    struct tunnel_id *backlog;
    size_t n_backlog;

    struct tunnel_queue questions;
    struct tunnel_id asked[SINK_MAX_BATCH];
    size_t n_asked;
    feed_traffic_cb *traffic_cb;
    void *aux;

    long long int next_poll;

    char *error;         /* Since the last sync that went well. */
    long long int retry; /* When to sync again after an error. */
};

/* Takes 'sink'.  'tunnels' must outlive the feed. */
struct feed *
feed_create(const char *name, struct sink *sink, struct tunnels *tunnels,
            feed_traffic_cb *traffic_cb, void *aux)
{
    struct feed *f = xzalloc(sizeof *f);

    f->name = xstrdup(name);
    f->sink = sink;
    f->tunnels = tunnels;
    f->traffic_cb = traffic_cb;
    f->aux = aux;
    f->retry = LLONG_MAX;
    tunnels_watch(tunnels, &f->changes);
    tunnel_queue_init(&f->questions);
    return f;
}

void
feed_destroy(struct feed *f)
{
    if (f) {
        f->sink->class->destroy(f->sink);
        tunnels_unwatch(&f->changes);
        tunnel_queue_clear(&f->questions);
        free(f->backlog);
        free(f->error);
        free(f->name);
        free(f);
    }
}

/* Has every tunnel sent again. */
void
feed_restart(struct feed *f)
{
    f->phase = PHASE_NEW;
}

/* Without a connection, there is no answer. */
void
feed_ask(struct feed *f, const struct tunnel_id *id)
{
    if (feed_is_connected(f)) {
        tunnel_queue_push(&f->questions, id);
    }
}

static void
begin_sync(struct feed *f)
{
    f->cookie = random_uint64() | 1;
    f->sink->class->begin_sync(f->sink, f->cookie);
    free(f->backlog);
    f->backlog = tunnels_list(f->tunnels, &f->n_backlog);
    f->phase = PHASE_SYNCING;
    f->retry = LLONG_MAX;
}

static void
end_sync(struct feed *f)
{
    f->sink->class->end_sync(f->sink);
    free(f->backlog);
    f->backlog = NULL;
    f->phase = PHASE_SYNCED;
    if (f->retry == LLONG_MAX) {
        free(f->error);
        f->error = NULL;
    }
}

static bool
get_next_tunnel(struct feed *f, struct tunnel_spec *spec)
{
    if (!tunnels_take_change(f->tunnels, &f->changes, spec)) {
        if (!f->n_backlog) {
            return false;
        }
        tunnels_describe(f->tunnels, &f->backlog[--f->n_backlog], spec);
    }
    return true;
}

static void
send_tunnels(struct feed *f)
{
    struct tunnel_spec spec;

    for (int i = 0; i < SINK_MAX_BATCH && get_next_tunnel(f, &spec); i++) {
        f->sink->class->set(f->sink, &spec);
    }
}

static void
send_query(struct feed *f)
{
    f->n_asked = 0;
    while (f->n_asked < SINK_MAX_BATCH
           && tunnel_queue_pop(&f->questions, &f->asked[f->n_asked])) {
        f->n_asked++;
    }
    f->sink->class->end_batch(f->sink, f->asked, f->n_asked);
    f->next_poll = time_msec() + POLL_MSEC;
}

static void
take_answer(struct feed *f)
{
    const struct sink *sink = f->sink;

    if (sink->status.cookie != f->cookie) {
        VLOG_INFO("%s: another has replaced the sessions", f->name);
        f->retry = MIN(f->retry, f->next_poll);
    }
    for (size_t i = 0; i < f->n_asked; i++) {
        if (sink->idle_seconds[i] != SINK_NEVER_USED) {
            f->traffic_cb(&f->asked[i], sink->idle_seconds[i], f->aux);
        }
    }
    f->n_asked = 0;
}

/* Takes 'error'. */
static void
take_refusal(struct feed *f, char *error)
{
    if (f->error) {
        free(error);
    } else {
        f->error = error;
        VLOG_WARN("%s: %s", f->name, error);
    }
    if (f->retry == LLONG_MAX) {
        f->retry = time_msec() + RETRY_MSEC;
    }
}

static void
take_results(struct feed *f)
{
    if (f->sink->has_answer) {
        f->sink->has_answer = false;
        take_answer(f);
    }
    if (f->sink->error) {
        take_refusal(f, f->sink->error);
        f->sink->error = NULL;
    }
}

static bool
has_tunnels_to_send(const struct feed *f)
{
    return f->n_backlog || tunnel_queue_count(&f->changes);
}

static void
send_batch(struct feed *f, bool has_all_tunnels)
{
    if (f->phase == PHASE_NEW || (time_msec() >= f->retry && !f->n_backlog)) {
        begin_sync(f);
    } else if (!has_tunnels_to_send(f) && !tunnel_queue_count(&f->questions)
               && time_msec() < f->next_poll
               && (f->phase == PHASE_SYNCED || !has_all_tunnels)) {
        return;
    }

    send_tunnels(f);

    /* A tunnel that changed is not in the backlog, but must be sent too. */
    if (f->phase == PHASE_SYNCING && has_all_tunnels
        && !has_tunnels_to_send(f)) {
        end_sync(f);
    }
    send_query(f);
}

/* Until 'has_all_tunnels', the switch keeps those that we do not know of. */
void
feed_run(struct feed *f, bool has_all_tunnels)
{
    if (f->sink->class->run(f->sink)) {
        f->phase = PHASE_NEW;
    }
    take_results(f);
    if (!feed_is_connected(f)) {
        tunnel_queue_clear(&f->changes);
    } else if (!f->sink->busy) {
        send_batch(f, has_all_tunnels);
        take_results(f);
    }
}

void
feed_wait(struct feed *f)
{
    f->sink->class->wait(f->sink);
    if (feed_is_connected(f) && !f->sink->busy) {
        bool has_work = f->phase == PHASE_NEW || has_tunnels_to_send(f)
                        || tunnel_queue_count(&f->questions);

        poll_timer_wait_until(has_work ? 0 : f->next_poll);
    }
}

bool
feed_is_connected(const struct feed *f)
{
    return f->sink->connected;
}

/* Returns true if the switch has confirmed all tunnels as they are now. */
bool
feed_is_current(const struct feed *f)
{
    return f->phase == PHASE_SYNCED && !has_tunnels_to_send(f)
           && !f->sink->busy && !f->error;
}

const char *
feed_error(const struct feed *f)
{
    return f->error;
}

struct json *
feed_to_json(const struct feed *f)
{
    const struct sink_status *status = &f->sink->status;
    size_t n_pending = f->n_backlog + tunnel_queue_count(&f->changes);
    struct json *json = json_object_create();

    json_put_bool(json, "synced",
                  f->phase == PHASE_SYNCED && !f->error
                      && f->retry == LLONG_MAX);
    json_put_text(json, "error", f->error);
    json_put_count(json, "tunnels", status->n_tunnels);
    json_put_count(json, "flows", status->n_flows);
    json_put_count(json, "pending", n_pending);
    json_put_count(json, "excess_packets", status->n_excess_packets);
    return json;
}
