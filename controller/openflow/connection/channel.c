/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "openflow/connection/channel.h"

#include <errno.h>

#include "dirs.h"
#include "lib/permission.h"
#include "openvswitch/ofp-bundle.h"
#include "openvswitch/ofp-util.h"
#include "openvswitch/ofpbuf.h"
#include "openvswitch/poll-loop.h"
#include "openvswitch/rconn.h"
#include "openvswitch/vconn.h"
#include "socket-util.h"
#include "timeval.h"
#include "util.h"

#define VERSIONS \
    (1U << OFP13_VERSION | 1U << OFP14_VERSION | 1U << OFP15_VERSION)

/* A switch says nothing while it commits a large bundle. */
#define PROBE_SECONDS 60
#define MAX_BACKOFF_SECONDS 1

#define BUNDLE_FLAGS (OFPBF_ATOMIC | OFPBF_ORDERED)

/* Returns the connection method for 'name', for the caller to free.  For a
 * local bridge that is its management socket, since setting a controller would
 * disturb the bridge's flows. */
static char *
get_target(const char *name)
{
    return vconn_verify_name(name)
               ? xasprintf("unix:%s/%s.mgmt", ovs_rundir(), name)
               : xstrdup(name);
}

/* Returns a message, with advice, about the failure to connect to 'target'. */
static char *
connect_error(const char *target, int error)
{
    const char *advice = "";

    if (error == EACCES) {
        return permission_connect_error(target);
    }
    if (error == ENOENT || error == ECONNREFUSED) {
        advice = "; is ovs-vswitchd running, and does it have this bridge?";
    } else if (error == EPROTO || error == EPIPE || error == ECONNRESET) {
        advice =
            "; is the switch restarting, or do the bridge's \"protocols\" "
            "lack OpenFlow13 and later?";
    }
    return xasprintf("cannot connect to %s (%s)%s", target,
                     ovs_retval_to_string(error), advice);
}

static void
channel_init(struct channel *ch, const char *name)
{
    *ch = (struct channel) {.name = xstrdup(name),
                            .rconn = rconn_create(PROBE_SECONDS,
                                                  MAX_BACKOFF_SECONDS,
                                                  DSCP_DEFAULT, VERSIONS)};
}

/* Connects, once, to 'name': a local bridge, or a connection method as in
 * "tcp:HOST:PORT".  Returns NULL, or an error that the caller must free.  Call
 * channel_close() either way. */
char *
channel_open(struct channel *ch, const char *name)
{
    char *target = get_target(name);
    struct vconn *vconn;
    int error = vconn_open_block(target, VERSIONS, DSCP_DEFAULT,
                                 PROBE_SECONDS * 1000LL, &vconn);
    char *message = error ? connect_error(target, error) : NULL;

    channel_init(ch, name);
    if (!error) {
        rconn_connect_unreliably(ch->rconn, vconn, NULL);
        rconn_run(ch->rconn);
        ch->seqno = rconn_get_connection_seqno(ch->rconn);
    }
    free(target);
    return message;
}

/* Like channel_open(), but connects in the background, and reconnects whenever
 * the connection is lost. */
void
channel_keep_open(struct channel *ch, const char *name)
{
    char *target = get_target(name);

    channel_init(ch, name);
    rconn_connect(ch->rconn, target, NULL);
    free(target);
}

void
channel_close(struct channel *ch)
{
    rconn_destroy(ch->rconn);
    free(ch->name);
}

/* Maintains the connection.  Returns true if it was made or lost, which
 * abandons any batch. */
bool
channel_run(struct channel *ch)
{
    rconn_run(ch->rconn);
    if (ch->seqno == rconn_get_connection_seqno(ch->rconn)) {
        return false;
    }
    ch->seqno = rconn_get_connection_seqno(ch->rconn);
    ch->busy = false;
    return true;
}

/* Returns the next message, for the caller to delete, and stores its type in
 * '*type'.  Returns NULL if there is none.  Handles echo requests, errors and
 * barrier replies itself. */
struct ofpbuf *
channel_recv(struct channel *ch, enum ofptype *type)
{
    struct ofpbuf *msg;

    while ((msg = rconn_recv(ch->rconn))) {
        const struct ofp_header *oh = msg->data;

        ch->last_heard = time_msec();
        if (ofptype_decode(type, oh)) {
            /* Not for us. */
        } else if (*type == OFPTYPE_ECHO_REQUEST) {
            channel_send(ch, ofputil_encode_echo_reply(oh));
        } else if (*type == OFPTYPE_ERROR) {
            enum ofperr error = ofperr_decode_msg(oh, NULL);

            if (!ch->error) {
                ch->error = error ? error : OFPERR_OFPBRC_EPERM;
            }
        } else if (*type == OFPTYPE_BARRIER_REPLY) {
            ch->busy = ch->busy && oh->xid != ch->barrier;
        } else {
            return msg;
        }
        ofpbuf_delete(msg);
    }
    return NULL;
}

void
channel_wait(struct channel *ch)
{
    rconn_run_wait(ch->rconn);
    rconn_recv_wait(ch->rconn);
    if (ch->seqno != rconn_get_connection_seqno(ch->rconn)) {
        poll_immediate_wake();
    }
}

bool
channel_is_connected(const struct channel *ch)
{
    return rconn_is_connected(ch->rconn);
}

/* Returns why there is no connection, for the caller to free, or NULL if the
 * first attempt is still going on. */
char *
channel_failure(const struct channel *ch)
{
    int error = rconn_get_last_error(ch->rconn);

    if (!error && !strcmp(rconn_get_state(ch->rconn), "CONNECTING")) {
        return NULL;
    }
    return connect_error(rconn_get_target(ch->rconn), error ? error : ENOENT);
}

enum ofp_version
channel_version(const struct channel *ch)
{
    int version = rconn_get_version(ch->rconn);

    return version > 0 ? version : OFP13_VERSION;
}

enum ofputil_protocol
channel_protocol(const struct channel *ch)
{
    return ofputil_protocol_from_ofp_version(channel_version(ch));
}

/* Sends 'msg', and takes ownership of it.  A failure shows as the loss of the
 * connection. */
void
channel_send(struct channel *ch, struct ofpbuf *msg)
{
    ofpmsg_update_length(msg);
    rconn_send(ch->rconn, msg, NULL);
}

/* Opens, commits or discards a bundle.  'type' is one of the
 * OFPBCT_*_REQUEST. */
void
channel_send_bundle_control(struct channel *ch, uint16_t type)
{
    struct ofputil_bundle_ctrl_msg bc = {.type = type, .flags = BUNDLE_FLAGS};

    channel_send(ch,
                 ofputil_encode_bundle_ctrl_request(channel_version(ch), &bc));
}

/* Adds 'msg' to the open bundle, and takes ownership of it. */
void
channel_send_in_bundle(struct channel *ch, struct ofpbuf *msg)
{
    struct ofputil_bundle_add_msg add = {.flags = BUNDLE_FLAGS,
                                         .msg = msg->data};

    channel_send(ch, ofputil_encode_bundle_add(channel_version(ch), &add));
    ofpbuf_delete(msg);
}

/* Sends a barrier.  'ch' is busy until that is answered. */
void
channel_end_batch(struct channel *ch)
{
    struct ofpbuf *msg = ofputil_encode_barrier_request(channel_version(ch));

    ch->barrier = ((const struct ofp_header *) msg->data)->xid;
    ch->busy = true;
    ch->last_heard = time_msec();
    ch->error = 0;
    channel_send(ch, msg);
}

/* Waits for the batch to be answered, and shows each reply to 'cb', if that is
 * nonnull.  Returns false if the connection is lost first. */
bool
channel_await(struct channel *ch, channel_reply_cb *cb, void *aux)
{
    enum ofptype type;

    while (!channel_run(ch)) {
        for (struct ofpbuf *msg; (msg = channel_recv(ch, &type));) {
            if (cb) {
                cb(type, msg, aux);
            }
            ofpbuf_delete(msg);
        }
        if (!ch->busy) {
            return true;
        }
        channel_wait(ch);
        poll_block();
    }
    return false;
}
