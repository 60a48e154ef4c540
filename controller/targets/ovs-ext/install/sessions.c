/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "targets/ovs-ext/install/sessions.h"

#include "openvswitch/ofpbuf.h"
#include "ovs-ext/common/session-msg.h"
#include "random.h"
#include "unaligned.h"

#define USES_PER_MSG 1000

struct extension_writer {
    struct session_writer up;
    struct channel channel;
    struct ofpbuf *tunnels; /* A message that has room for more, or NULL. */
    bool is_use_query;      /* Whether the batch is from query_use(). */
};

static struct extension_writer *
cast(struct session_writer *writer)
{
    return CONTAINER_OF(writer, struct extension_writer, up);
}

static void
destroy(struct session_writer *writer)
{
    channel_close(&cast(writer)->channel);
    free(cast(writer));
}

static void
absorb_reply(struct session_writer *writer, const struct ofp_header *oh)
{
    const struct qosmap_table_status *status;
    struct ofpbuf body;
    uint32_t command = session_msg_open(oh, &body);

    while (command == SESSION_MSG_QUERY_USE_REPLY
           && writer->n_uses < SESSION_BATCH_MAX
           && session_msg_pull_use(&body, &writer->uses[writer->n_uses])) {
        writer->n_uses++;
    }
    if (command != SESSION_MSG_QUERY_REPLY
        || !(status = ofpbuf_try_pull(&body, sizeof *status))) {
        return;
    }
    writer->has_answer = true;
    writer->status = (struct session_table_status) {
        ntohll(get_32aligned_be64(&status->cookie)), ntohl(status->n_tunnels),
        ntohl(status->n_flows),
        ntohll(get_32aligned_be64(&status->n_excess_packets))};
    for (size_t i = 0; i < SESSION_BATCH_MAX; i++) {
        const ovs_be32 *idle = ofpbuf_try_pull(&body, sizeof *idle);

        writer->idle_seconds[i] = idle ? ntohl(*idle) : SESSION_NEVER_USED;
    }
}

static bool
run(struct session_writer *writer)
{
    struct channel *ch = &cast(writer)->channel;
    bool is_new = channel_run(ch);
    enum ofptype type;

    ch->error = is_new ? 0 : ch->error;
    writer->connected = channel_is_connected(ch);
    for (struct ofpbuf *msg;
         writer->connected && (msg = channel_recv(ch, &type));) {
        if (type == OFPTYPE_SESSION_TABLE) {
            absorb_reply(writer, msg->data);
        }
        ofpbuf_delete(msg);
    }

    writer->busy = ch->busy;
    if (!ch->busy && ch->error && !cast(writer)->is_use_query) {
        writer->error = ch->error == OFPERR_OFPFMFC_TABLE_FULL
                            ? xstrdup(SESSION_TABLE_IS_FULL)
                            : xasprintf("the switch refused the sessions (%s)",
                                        ofperr_to_string(ch->error));
        ch->error = 0;
    }
    return is_new;
}

static void
wait_for_channel(struct session_writer *writer)
{
    channel_wait(&cast(writer)->channel);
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
begin_sync(struct session_writer *writer, uint64_t cookie)
{
    send_begin_sync(&cast(writer)->channel, cookie);
}

/* Sends the tunnels that have been set so far, and returns the channel. */
static struct channel *
flush(struct extension_writer *s)
{
    if (s->tunnels) {
        channel_send(&s->channel, s->tunnels);
        s->tunnels = NULL;
    }
    return &s->channel;
}

static void
set(struct session_writer *writer, const struct tunnel_spec *spec)
{
    struct extension_writer *s = cast(writer);

    if (s->tunnels
        && s->tunnels->size + session_msg_tunnel_size(spec) > UINT16_MAX) {
        flush(s);
    }
    if (!s->tunnels) {
        s->tunnels = create_msg(&s->channel, SESSION_MSG_SET);
    }

    struct ofpbuf *msg = s->tunnels;
    ofpbuf_prealloc_tailroom(msg, MIN(msg->size, UINT16_MAX - msg->size));
    session_msg_put_tunnel(msg, spec);
}

static void
end_sync(struct session_writer *writer)
{
    struct channel *ch = flush(cast(writer));

    channel_send(ch, create_msg(ch, SESSION_MSG_END_SYNC));
}

static void
end_batch(struct session_writer *writer, const struct tunnel_id asked[],
          size_t n)
{
    struct channel *ch = flush(cast(writer));
    struct ofpbuf *msg = create_msg(ch, SESSION_MSG_QUERY);

    for (size_t i = 0; i < n; i++) {
        session_msg_put_id(msg, &asked[i]);
    }
    channel_send(ch, msg);
    channel_end_batch(ch);
    writer->busy = true;
    cast(writer)->is_use_query = false;
}

/* A switch of an older release refuses this, which does not affect its
 * sessions. */
static void
query_use(struct session_writer *writer, const struct flow_use asked[],
          size_t n)
{
    struct channel *ch = &cast(writer)->channel;

    for (size_t first = 0; first < n; first += USES_PER_MSG) {
        struct ofpbuf *msg = create_msg(ch, SESSION_MSG_QUERY_USE);

        for (size_t i = first; i < MIN(n, first + USES_PER_MSG); i++) {
            session_msg_put_use(msg, &asked[i]);
        }
        channel_send(ch, msg);
    }
    channel_end_batch(ch);
    writer->busy = true;
    writer->n_uses = 0;
    cast(writer)->is_use_query = true;
}

/* Returns a writer for the session table of 'bridge', which is as for
 * channel_open().  The writer has a connection of its own, so that a change
 * never waits behind a large bundle. */
struct session_writer *
extension_writer_create(const char *bridge)
{
    static const struct session_writer_class class = {
        destroy, run,      wait_for_channel, begin_sync,
        set,     end_sync, end_batch,        query_use};
    struct extension_writer *s = xzalloc(sizeof *s);

    s->up.class = &class;
    channel_keep_open(&s->channel, bridge);
    return &s->up;
}

/* Deletes all of a bridge's tunnels from its switch, and waits for that.
 * Returns NULL, or an error that the caller must free. */
char *
extension_clear_sessions(struct channel *ch)
{
    send_begin_sync(ch, random_uint64() | 1);
    channel_send(ch, create_msg(ch, SESSION_MSG_END_SYNC));
    channel_end_batch(ch);
    return channel_await(ch, NULL, NULL) && !ch->error
               ? NULL
               : xasprintf("%s: cannot remove the sessions", ch->name);
}
