/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "switch/feed.h"

#include "openvswitch/json.h"
#include "openvswitch/ofpbuf.h"
#include "openvswitch/poll-loop.h"
#include "openvswitch/vlog.h"
#include "ovs-ext/session-msg.h"
#include "random.h"
#include "timeval.h"
#include "unaligned.h"

VLOG_DEFINE_THIS_MODULE(feed);

/* A batch takes the switch's main thread about a millisecond. */
#define MAX_BATCH 2000
#define POLL_MSEC 1000
#define RETRY_MSEC 10000

enum phase {
    PHASE_NEW,     /* The switch may have anything. */
    PHASE_SYNCING, /* It has yet to get the backlog and drop the rest. */
    PHASE_SYNCED,
};

struct feed {
    struct channel channel;
    struct tunnels *tunnels;
    enum phase phase;
    uint64_t cookie;

    struct tunnel_queue changes;
    struct tunnel_id *backlog;
    size_t n_backlog;

    struct tunnel_queue questions;
    struct tunnel_id asked[MAX_BATCH];
    size_t n_asked;
    feed_traffic_cb *traffic_cb;
    void *aux;

    long long int next_poll;
    struct qosmap_table_status status;

    char *error;         /* Since the last sync that went well. */
    long long int retry; /* When to sync again after an error. */
};

/* 'bridge' is as for channel_open().  'tunnels' must outlive the feed. */
struct feed *
feed_create(const char *bridge, struct tunnels *tunnels,
            feed_traffic_cb *traffic_cb, void *aux)
{
    struct feed *f = xzalloc(sizeof *f);

    channel_keep_open(&f->channel, bridge);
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
        channel_close(&f->channel);
        tunnels_unwatch(&f->changes);
        tunnel_queue_clear(&f->questions);
        free(f->backlog);
        free(f->error);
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

static struct ofpbuf *
create_msg(const struct channel *ch, enum session_msg_type type)
{
    return session_msg_create(type, channel_version(ch));
}

static void
send_begin_sync(struct channel *ch, uint64_t cookie)
{
    struct ofpbuf *msg = create_msg(ch, SESSION_MSG_BEGIN_SYNC);
    ovs_be64 body = htonll(cookie);

    ofpbuf_put(msg, &body, sizeof body);
    channel_send(ch, msg);
}

static void
begin_sync(struct feed *f)
{
    f->cookie = random_uint64() | 1;
    send_begin_sync(&f->channel, f->cookie);
    free(f->backlog);
    f->backlog = tunnels_list(f->tunnels, &f->n_backlog);
    f->phase = PHASE_SYNCING;
    f->retry = LLONG_MAX;
}

static void
end_sync(struct feed *f)
{
    channel_send(&f->channel, create_msg(&f->channel, SESSION_MSG_END_SYNC));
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
    struct tunnel_id id;

    if (!tunnel_queue_pop(&f->changes, &id)) {
        if (!f->n_backlog) {
            return false;
        }
        id = f->backlog[--f->n_backlog];
    }
    tunnels_describe(f->tunnels, &id, spec);
    return true;
}

static void
send_tunnels(struct feed *f)
{
    struct ofpbuf *msg = NULL;
    struct tunnel_spec spec;

    for (int i = 0; i < MAX_BATCH && get_next_tunnel(f, &spec); i++) {
        if (msg && msg->size + session_msg_tunnel_size(&spec) > UINT16_MAX) {
            channel_send(&f->channel, msg);
            msg = NULL;
        }
        if (!msg) {
            msg = create_msg(&f->channel, SESSION_MSG_SET);
        }
        ofpbuf_prealloc_tailroom(msg, MIN(msg->size, UINT16_MAX - msg->size));
        session_msg_put_tunnel(msg, &spec);
    }
    if (msg) {
        channel_send(&f->channel, msg);
    }
}

static void
send_query(struct feed *f)
{
    struct ofpbuf *msg = create_msg(&f->channel, SESSION_MSG_QUERY);

    for (f->n_asked = 0;
         f->n_asked < MAX_BATCH
         && tunnel_queue_pop(&f->questions, &f->asked[f->n_asked]);
         f->n_asked++) {
        session_msg_put_id(msg, &f->asked[f->n_asked]);
    }
    channel_send(&f->channel, msg);
    f->next_poll = time_msec() + POLL_MSEC;
}

static void
absorb_reply(struct feed *f, const struct ofp_header *oh)
{
    const struct qosmap_table_status *status;
    struct ofpbuf body;

    if (session_msg_open(oh, &body) != SESSION_MSG_QUERY_REPLY
        || !(status = ofpbuf_try_pull(&body, sizeof *status))) {
        return;
    }
    f->status = *status;
    if (ntohll(get_32aligned_be64(&status->cookie)) != f->cookie) {
        VLOG_INFO("%s: another has replaced the sessions", f->channel.name);
        f->retry = MIN(f->retry, f->next_poll);
    }
    for (size_t i = 0; i < f->n_asked; i++) {
        const ovs_be32 *idle = ofpbuf_try_pull(&body, sizeof *idle);

        if (idle && *idle != OVS_BE32_MAX) {
            f->traffic_cb(&f->asked[i], ntohl(*idle), f->aux);
        }
    }
    f->n_asked = 0;
}

static void
note_refusal(struct feed *f)
{
    enum ofperr error = f->channel.error;

    f->channel.error = 0;
    if (!f->error) {
        f->error = error == OFPERR_OFPFMFC_TABLE_FULL
                       ? xstrdup("the switch's session table is full")
                       : xasprintf("the switch refused the sessions (%s)",
                                   ofperr_to_string(error));
        VLOG_WARN("%s: %s", f->channel.name, f->error);
    }
    if (f->retry == LLONG_MAX) {
        f->retry = time_msec() + RETRY_MSEC;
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
    channel_end_batch(&f->channel);
}

/* Until 'has_all_tunnels', the switch keeps those that we do not know of. */
void
feed_run(struct feed *f, bool has_all_tunnels)
{
    enum ofptype type;

    if (channel_run(&f->channel)) {
        f->phase = PHASE_NEW;
        f->channel.error = 0;
    }
    if (!feed_is_connected(f)) {
        tunnel_queue_clear(&f->changes);
        return;
    }
    for (struct ofpbuf *msg; (msg = channel_recv(&f->channel, &type));) {
        if (type == OFPTYPE_SESSION_TABLE) {
            absorb_reply(f, msg->data);
        }
        ofpbuf_delete(msg);
    }
    if (!f->channel.busy) {
        if (f->channel.error) {
            note_refusal(f);
        }
        send_batch(f, has_all_tunnels);
    }
}

void
feed_wait(struct feed *f)
{
    channel_wait(&f->channel);
    if (feed_is_connected(f) && !f->channel.busy) {
        bool has_work = f->phase == PHASE_NEW || has_tunnels_to_send(f)
                        || tunnel_queue_count(&f->questions);

        poll_timer_wait_until(has_work ? 0 : f->next_poll);
    }
}

bool
feed_is_connected(const struct feed *f)
{
    return channel_is_connected(&f->channel);
}

/* Returns true if the switch has confirmed all tunnels as they are now. */
bool
feed_is_current(const struct feed *f)
{
    return f->phase == PHASE_SYNCED && !has_tunnels_to_send(f)
           && !f->channel.busy && !f->error;
}

const char *
feed_error(const struct feed *f)
{
    return f->error;
}

struct json *
feed_to_json(const struct feed *f)
{
    uint64_t excess = ntohll(get_32aligned_be64(&f->status.n_excess_packets));
    size_t n_pending = f->n_backlog + tunnel_queue_count(&f->changes);
    struct json *json = json_object_create();

    json_object_put(json, "synced",
                    json_boolean_create(f->phase == PHASE_SYNCED && !f->error
                                        && f->retry == LLONG_MAX));
    json_object_put(json, "error",
                    f->error ? json_string_create(f->error)
                             : json_null_create());
    json_object_put(json, "tunnels",
                    json_integer_create(ntohl(f->status.n_tunnels)));
    json_object_put(json, "flows",
                    json_integer_create(ntohl(f->status.n_flows)));
    json_object_put(json, "pending",
                    json_integer_create((long long int) n_pending));
    json_object_put(json, "excess_packets",
                    json_integer_create((long long int) excess));
    return json;
}

/* Takes a bridge's tunnels out of its switch, and waits for that.  Returns
 * NULL, or an error that the caller must free. */
char *
feed_clear(struct channel *ch)
{
    enum ofptype type;

    send_begin_sync(ch, random_uint64() | 1);
    channel_send(ch, create_msg(ch, SESSION_MSG_END_SYNC));
    channel_end_batch(ch);
    while (!channel_run(ch)) {
        for (struct ofpbuf *msg; (msg = channel_recv(ch, &type));) {
            ofpbuf_delete(msg);
        }
        if (!ch->busy && !ch->error) {
            return NULL;
        }
        if (!ch->busy) {
            break;
        }
        channel_wait(ch);
        poll_block();
    }
    return xasprintf("%s: cannot remove the sessions", ch->name);
}
