/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "targets/session-sync.h"

#include "lib/json-put.h"
#include "openvswitch/poll-loop.h"
#include "openvswitch/vlog.h"
#include "random.h"
#include "timeval.h"
#include "util.h"

VLOG_DEFINE_THIS_MODULE(session_sync);

#define POLL_MSEC 1000
#define RETRY_MSEC 10000

enum phase {
    PHASE_NEW,     /* The switch may have anything. */
    PHASE_SYNCING, /* It has yet to get the backlog and drop the rest. */
    PHASE_SYNCED,
};

/* The state of session_sync_query_use(). */
enum use_query {
    USE_NONE,
    USE_WAITING,
    USE_SENT,
    USE_ANSWERED,
};

struct session_sync {
    char *name;
    struct session_writer *writer;
    struct tunnels *tunnels;
    enum phase phase;
    uint64_t cookie; /* Identifies the last sync. */

    struct tunnel_queue changes;
    struct tunnel_id *backlog; /* What the sync has yet to send. */
    size_t n_backlog;
    size_t n_sent; /* Tunnels that the switch has yet to confirm. */

    struct tunnel_queue idle_queries;
    struct tunnel_id asked[SESSION_BATCH_MAX];
    size_t n_asked;
    session_idle_cb *idle_cb;
    void *aux;

    enum use_query use_query;
    struct flow_use *uses;
    size_t n_uses;

    long long int next_poll;

    char *error;         /* Since the last sync that went well. */
    long long int retry; /* When to sync again after an error. */
};

/* Starts to write 'tunnels', which must outlive the result, to 'writer'.
 * Takes ownership of 'writer'.  'name' is for the log. */
struct session_sync *
session_sync_create(const char *name, struct session_writer *writer,
                    struct tunnels *tunnels, session_idle_cb *idle_cb,
                    void *aux)
{
    struct session_sync *sync = xzalloc(sizeof *sync);

    sync->name = xstrdup(name);
    sync->writer = writer;
    sync->tunnels = tunnels;
    sync->idle_cb = idle_cb;
    sync->aux = aux;
    sync->retry = LLONG_MAX;
    tunnels_watch(tunnels, &sync->changes);
    tunnel_queue_init(&sync->idle_queries);
    return sync;
}

void
session_sync_destroy(struct session_sync *sync)
{
    if (sync) {
        sync->writer->class->destroy(sync->writer);
        tunnels_unwatch(&sync->changes);
        tunnel_queue_clear(&sync->idle_queries);
        free(sync->backlog);
        free(sync->uses);
        free(sync->error);
        free(sync->name);
        free(sync);
    }
}

/* Has every tunnel sent again. */
void
session_sync_restart(struct session_sync *sync)
{
    sync->phase = PHASE_NEW;
}

/* Asks the switch how long the tunnel 'id' has been idle.  The answer goes to
 * the callback.  Without a connection, there is no answer. */
void
session_sync_query_idle(struct session_sync *sync, const struct tunnel_id *id)
{
    if (session_sync_is_connected(sync)) {
        tunnel_queue_push(&sync->idle_queries, id);
    }
}

/* Asks the switch when each of the 'n' QoS flows in 'uses' last had a packet,
 * in place of any earlier such query.  'n' is at most SESSION_BATCH_MAX. */
void
session_sync_query_use(struct session_sync *sync, const struct flow_use uses[],
                       size_t n)
{
    free(sync->uses);
    sync->uses = xmemdup(uses, n * sizeof *uses);
    sync->n_uses = n;
    sync->use_query = session_sync_is_connected(sync) ? USE_WAITING : USE_NONE;
}

/* Returns true while session_sync_query_use() may yet be answered. */
bool
session_sync_awaits_use(const struct session_sync *sync)
{
    return sync->use_query == USE_WAITING || sync->use_query == USE_SENT;
}

/* Returns the answer to session_sync_query_use(), or NULL if there is none. */
const struct flow_use *
session_sync_get_use(const struct session_sync *sync)
{
    return sync->use_query == USE_ANSWERED ? sync->writer->uses : NULL;
}

static void
begin_sync(struct session_sync *sync)
{
    sync->cookie = random_uint64() | 1;
    sync->writer->class->begin_sync(sync->writer, sync->cookie);
    free(sync->backlog);
    sync->backlog = tunnels_list(sync->tunnels, &sync->n_backlog);
    sync->phase = PHASE_SYNCING;
    sync->retry = LLONG_MAX;
}

static void
end_sync(struct session_sync *sync)
{
    sync->writer->class->end_sync(sync->writer);
    free(sync->backlog);
    sync->backlog = NULL;
    sync->phase = PHASE_SYNCED;
    if (sync->retry == LLONG_MAX) {
        free(sync->error);
        sync->error = NULL;
    }
}

/* Stores in '*spec' a tunnel that has changed, or else the next in the
 * backlog.  Returns false if there is neither. */
static bool
get_next_tunnel(struct session_sync *sync, struct tunnel_spec *spec)
{
    if (!tunnels_take_change(sync->tunnels, &sync->changes, spec)) {
        if (!sync->n_backlog) {
            return false;
        }
        tunnels_describe(sync->tunnels, &sync->backlog[--sync->n_backlog],
                         spec);
    }
    return true;
}

static void
send_tunnels(struct session_sync *sync)
{
    struct tunnel_spec spec;

    while (sync->n_sent < SESSION_BATCH_MAX && get_next_tunnel(sync, &spec)) {
        sync->writer->class->set(sync->writer, &spec);
        sync->n_sent++;
    }
}

/* Ends the batch, with as many of the waiting idle queries as fit. */
static void
send_query(struct session_sync *sync)
{
    sync->n_asked = 0;
    while (sync->n_asked < SESSION_BATCH_MAX
           && tunnel_queue_pop(&sync->idle_queries,
                               &sync->asked[sync->n_asked])) {
        sync->n_asked++;
    }
    sync->writer->class->end_batch(sync->writer, sync->asked, sync->n_asked);
    sync->next_poll = time_msec() + POLL_MSEC;
}

static void
take_answer(struct session_sync *sync)
{
    const struct session_writer *writer = sync->writer;

    if (writer->status.cookie != sync->cookie) {
        VLOG_INFO("%s: another has replaced the sessions", sync->name);
        sync->retry = MIN(sync->retry, sync->next_poll);
    }
    for (size_t i = 0; i < sync->n_asked; i++) {
        if (writer->idle_seconds[i] != SESSION_NEVER_USED) {
            sync->idle_cb(&sync->asked[i], writer->idle_seconds[i], sync->aux);
        }
    }
    sync->n_asked = 0;
}

/* Logs 'error', unless there was an earlier error, and schedules a new sync.
 * Takes ownership of 'error'. */
static void
take_error(struct session_sync *sync, char *error)
{
    if (sync->error) {
        free(error);
    } else {
        sync->error = error;
        VLOG_WARN("%s: %s", sync->name, error);
    }
    if (sync->retry == LLONG_MAX) {
        sync->retry = time_msec() + RETRY_MSEC;
    }
}

static void
take_results(struct session_sync *sync)
{
    if (sync->writer->has_answer) {
        sync->writer->has_answer = false;
        take_answer(sync);
    }
    sync->n_sent = sync->writer->busy ? sync->n_sent : 0;
    if (sync->use_query == USE_SENT && !sync->writer->busy) {
        sync->use_query =
            sync->writer->n_uses == sync->n_uses ? USE_ANSWERED : USE_NONE;
    }
    if (sync->writer->error) {
        take_error(sync, sync->writer->error);
        sync->writer->error = NULL;
    }
}

/* Returns true if some tunnel has yet to be sent. */
bool
session_sync_has_pending(const struct session_sync *sync)
{
    return sync->n_backlog || tunnel_queue_count(&sync->changes);
}

static void
send_batch(struct session_sync *sync, bool has_all_tunnels)
{
    if (sync->phase == PHASE_NEW
        || (time_msec() >= sync->retry && !sync->n_backlog)) {
        begin_sync(sync);
    } else if (!session_sync_has_pending(sync)
               && !tunnel_queue_count(&sync->idle_queries)
               && time_msec() < sync->next_poll
               && (sync->phase == PHASE_SYNCED || !has_all_tunnels)) {
        return;
    }

    send_tunnels(sync);

    /* A tunnel that changed is not in the backlog, but must be sent too. */
    if (sync->phase == PHASE_SYNCING && has_all_tunnels
        && !session_sync_has_pending(sync)) {
        end_sync(sync);
    }
    send_query(sync);
}

/* Takes the results of the last batch and sends the next.  Until
 * 'has_all_tunnels' is true, the switch keeps the tunnels that the daemon does
 * not know of. */
void
session_sync_run(struct session_sync *sync, bool has_all_tunnels)
{
    if (sync->writer->class->run(sync->writer)) {
        sync->phase = PHASE_NEW;
    }
    take_results(sync);
    if (!session_sync_is_connected(sync)) {
        tunnel_queue_clear(&sync->changes);
        sync->use_query = USE_NONE;
    } else if (!sync->writer->busy && sync->use_query == USE_WAITING) {
        sync->writer->class->query_use(sync->writer, sync->uses, sync->n_uses);
        sync->use_query = USE_SENT;
        take_results(sync);
    } else if (!sync->writer->busy) {
        send_batch(sync, has_all_tunnels);
        take_results(sync);
    }
}

void
session_sync_wait(struct session_sync *sync)
{
    sync->writer->class->wait(sync->writer);
    if (session_sync_is_connected(sync) && !sync->writer->busy) {
        bool has_work = sync->phase == PHASE_NEW
                        || session_sync_has_pending(sync)
                        || tunnel_queue_count(&sync->idle_queries)
                        || sync->use_query == USE_WAITING;

        poll_timer_wait_until(has_work ? 0 : sync->next_poll);
    }
}

bool
session_sync_is_connected(const struct session_sync *sync)
{
    return sync->writer->connected;
}

/* Returns true if the switch has confirmed all tunnels as they are now. */
bool
session_sync_is_current(const struct session_sync *sync)
{
    return sync->phase == PHASE_SYNCED && !session_sync_has_pending(sync)
           && !sync->writer->busy && !sync->error;
}

const char *
session_sync_error(const struct session_sync *sync)
{
    return sync->error;
}

struct json *
session_sync_to_json(const struct session_sync *sync)
{
    const struct session_table_status *status = &sync->writer->status;
    size_t n_pending =
        sync->n_sent + sync->n_backlog + tunnel_queue_count(&sync->changes);
    struct json *json = json_object_create();

    json_put_bool(json, "synced",
                  sync->phase == PHASE_SYNCED && !sync->error
                      && sync->retry == LLONG_MAX);
    json_put_text(json, "error", sync->error);
    json_put_count(json, "tunnels", status->n_tunnels);
    json_put_count(json, "flows", status->n_flows);
    json_put_count(json, "pending", n_pending);
    json_put_count(json, "excess_packets", status->n_excess_packets);
    return json;
}
