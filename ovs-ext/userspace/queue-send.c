/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "ovs-ext/userspace/queue-send.h"

#include <errno.h>
#include <linux/if_packet.h>
#include <linux/pkt_sched.h>
#include <sys/socket.h>
#include <unistd.h>

#include "dp-packet.h"
#include "openvswitch/vlog.h"
#include "ovs-atomic.h"
#include "qosmap/action.h"

VLOG_DEFINE_THIS_MODULE(queue_send);

static int
open_socket(uint32_t queue, bool tso)
{
    static struct vlog_rate_limit rl = VLOG_RATE_LIMIT_INIT(1, 5);
    int sock = socket(AF_PACKET, SOCK_RAW | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    uint32_t class =
        TC_H_MAKE(1 << 16, queue + 1); /* linux-htb's numbering. */
    int on = 1;

    if (sock >= 0
        && !setsockopt(sock, SOL_SOCKET, SO_PRIORITY, &class, sizeof class)
        && !(tso
             && setsockopt(sock, SOL_PACKET, PACKET_VNET_HDR, &on,
                           sizeof on))) {
        return sock;
    }
    VLOG_WARN_RL(&rl, "cannot send to queue %" PRIu32 " (%s)", queue,
                 ovs_strerror(errno));
    if (sock >= 0) {
        close(sock);
    }
    return -1;
}

/* Returns the socket of 'queue', or else 'fallback'. */
static int
get_socket(uint32_t queue, bool tso, int fallback)
{
    static atomic_int socks[QOSMAP_QUEUE_MAX + 1]; /* Each plus 1. */
    int stored;

    if (!queue || queue > QOSMAP_QUEUE_MAX) {
        return fallback;
    }
    atomic_read(&socks[queue], &stored);
    if (!stored) {
        int sock = open_socket(queue, tso);

        if (sock < 0) {
            return fallback;
        }
        if (atomic_compare_exchange_strong(&socks[queue], &stored, sock + 1)) {
            return sock;
        }
        close(sock);
    }
    return stored - 1;
}

/* Calls 'send_batch' on each run of packets in 'batch' that share a queue.
 * 'sock' is for the default queue.  Returns 0 or the last error. */
int
queue_send(queue_send_cb *send_batch, int sock, int ifindex, bool tso, int mtu,
           struct dp_packet_batch *batch)
{
    struct dp_packet_batch run;
    struct dp_packet *packet;
    int last_error = 0;

    dp_packet_batch_init(&run);
    DP_PACKET_BATCH_FOR_EACH (i, packet, batch) {
        uint32_t queue = packet->md.skb_priority;

        dp_packet_batch_add(&run, packet);
        if (i + 1 == batch->count
            || batch->packets[i + 1]->md.skb_priority != queue) {
            int error = send_batch(get_socket(queue, tso, sock), ifindex, tso,
                                   mtu, &run);

            last_error = error ? error : last_error;
            dp_packet_batch_init(&run);
        }
    }
    return last_error;
}
