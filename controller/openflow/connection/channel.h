/* SPDX-License-Identifier: Apache-2.0 */

/* An OpenFlow connection to one bridge, on which requests go in batches.
 *
 * A batch ends with a barrier.  Once that is answered, the switch has carried
 * out each request or sent an error for it.  Nothing here blocks, except for
 * channel_open() and channel_await(). */

#ifndef OPENFLOW_CONNECTION_CHANNEL_H
#define OPENFLOW_CONNECTION_CHANNEL_H 1

#include "openvswitch/compiler.h"
#include "openvswitch/ofp-errors.h"
#include "openvswitch/ofp-msgs.h"
#include "openvswitch/ofp-protocol.h"

struct channel {
    char *name;
    struct rconn *rconn;

    bool busy;                /* Whether a batch awaits its answer. */
    enum ofperr error;        /* The first error of the last batch. */
    long long int last_heard; /* When a message came, or the batch ended. */

    /* Private. */
    unsigned int seqno;
    ovs_be32 barrier;
};

char *channel_open(struct channel *, const char *name) OVS_WARN_UNUSED_RESULT;
void channel_keep_open(struct channel *, const char *name);
void channel_close(struct channel *);

bool channel_run(struct channel *);
struct ofpbuf *channel_recv(struct channel *, enum ofptype *);
void channel_wait(struct channel *);

bool channel_is_connected(const struct channel *);
char *channel_failure(const struct channel *);
enum ofp_version channel_version(const struct channel *);
enum ofputil_protocol channel_protocol(const struct channel *);

void channel_send(struct channel *, struct ofpbuf *);
void channel_send_bundle_control(struct channel *, uint16_t type);
void channel_send_in_bundle(struct channel *, struct ofpbuf *);
void channel_end_batch(struct channel *);

typedef void channel_reply_cb(enum ofptype, const struct ofpbuf *, void *aux);
bool channel_await(struct channel *, channel_reply_cb *, void *aux);

#endif /* openflow/connection/channel.h */
