/* SPDX-License-Identifier: Apache-2.0 */

/* The session table of ovs-ext, by its experimenter messages. */

#include <config.h>

#include "openflow/connection/channel.h"
#include "openvswitch/ofpbuf.h"
#include "ovs-ext/common/session-msg.h"
#include "random.h"
#include "targets/session-writer.h"
#include "unaligned.h"

struct extension_sink {
    struct sink up;
    struct channel channel;
    struct ofpbuf *tunnels; /* A message that has room for more, or NULL. */
};

static struct extension_sink *
cast(struct sink *sink)
{
    return CONTAINER_OF(sink, struct extension_sink, up);
}

static void
destroy(struct sink *sink)
{
    channel_close(&cast(sink)->channel);
    free(cast(sink));
}

static void
absorb_reply(struct sink *sink, const struct ofp_header *oh)
{
    const struct qosmap_table_status *status;
    struct ofpbuf body;

    if (session_msg_open(oh, &body) != SESSION_MSG_QUERY_REPLY
        || !(status = ofpbuf_try_pull(&body, sizeof *status))) {
        return;
    }
    sink->has_answer = true;
    sink->status = (struct sink_status){
        ntohll(get_32aligned_be64(&status->cookie)), ntohl(status->n_tunnels),
        ntohl(status->n_flows),
        ntohll(get_32aligned_be64(&status->n_excess_packets))};
    for (size_t i = 0; i < SINK_MAX_BATCH; i++) {
        const ovs_be32 *idle = ofpbuf_try_pull(&body, sizeof *idle);

        sink->idle_seconds[i] = idle ? ntohl(*idle) : SINK_NEVER_USED;
    }
}

static bool
run(struct sink *sink)
{
    struct channel *ch = &cast(sink)->channel;
    bool is_new = channel_run(ch);
    enum ofptype type;

    ch->error = is_new ? 0 : ch->error;
    sink->connected = channel_is_connected(ch);
    for (struct ofpbuf *msg;
         sink->connected && (msg = channel_recv(ch, &type));) {
        if (type == OFPTYPE_SESSION_TABLE) {
            absorb_reply(sink, msg->data);
        }
        ofpbuf_delete(msg);
    }

    sink->busy = ch->busy;
    if (!ch->busy && ch->error) {
        sink->error = ch->error == OFPERR_OFPFMFC_TABLE_FULL
                          ? xstrdup(SINK_IS_FULL)
                          : xasprintf("the switch refused the sessions (%s)",
                                      ofperr_to_string(ch->error));
        ch->error = 0;
    }
    return is_new;
}

static void
wait_for_channel(struct sink *sink)
{
    channel_wait(&cast(sink)->channel);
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
begin_sync(struct sink *sink, uint64_t cookie)
{
    send_begin_sync(&cast(sink)->channel, cookie);
}

/* Returns the channel, with all that was set on its way. */
static struct channel *
flush(struct extension_sink *s)
{
    if (s->tunnels) {
        channel_send(&s->channel, s->tunnels);
        s->tunnels = NULL;
    }
    return &s->channel;
}

static void
set(struct sink *sink, const struct tunnel_spec *spec)
{
    struct extension_sink *s = cast(sink);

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
end_sync(struct sink *sink)
{
    struct channel *ch = flush(cast(sink));

    channel_send(ch, create_msg(ch, SESSION_MSG_END_SYNC));
}

static void
end_batch(struct sink *sink, const struct tunnel_id asked[], size_t n)
{
    struct channel *ch = flush(cast(sink));
    bool has_realms = false;

    for (size_t i = 0; i < n; i++) {
        has_realms |= asked[i].realm != REALM_GTPU;
    }

    struct ofpbuf *msg = create_msg(ch, has_realms ? SESSION_MSG_QUERY_REALMS
                                                   : SESSION_MSG_QUERY);
    for (size_t i = 0; i < n; i++) {
        session_msg_put_id(msg, &asked[i], has_realms);
    }
    channel_send(ch, msg);
    channel_end_batch(ch);
    sink->busy = true;
}

/* 'bridge' is as for channel_open().  The sink has a connection of its own, so
 * that a change never waits behind a large bundle. */
struct sink *
extension_sink_create(const char *bridge)
{
    static const struct sink_class class = {
        destroy, run, wait_for_channel, begin_sync, set, end_sync, end_batch};
    struct extension_sink *s = xzalloc(sizeof *s);

    s->up.class = &class;
    channel_keep_open(&s->channel, bridge);
    return &s->up;
}

/* Takes a bridge's tunnels out of its switch, and waits for that.  Returns
 * NULL, or an error that the caller must free. */
char *
extension_sink_clear(struct channel *ch)
{
    send_begin_sync(ch, random_uint64() | 1);
    channel_send(ch, create_msg(ch, SESSION_MSG_END_SYNC));
    channel_end_batch(ch);
    return channel_await(ch, NULL, NULL) && !ch->error
               ? NULL
               : xasprintf("%s: cannot remove the sessions", ch->name);
}
