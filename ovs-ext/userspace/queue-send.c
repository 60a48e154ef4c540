/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "ovs-ext/userspace/queue-send.h"

#include <errno.h>
#include <linux/if_packet.h>
#include <linux/pkt_sched.h>
#include <sys/socket.h>
#include <unistd.h>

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

/* Moves 'run' on to the next packets in 'batch' that share a queue.  'sock' is
 * for the default queue.  Returns false if no packets are left. */
bool
queue_run_next(struct queue_run *run, const struct dp_packet_batch *batch,
               int sock, bool tso)
{
    if (run->end == batch->count) {
        return false;
    }

    uint32_t queue = batch->packets[run->end]->md.skb_priority;

    run->sock = get_socket(queue, tso, sock);
    dp_packet_batch_init(&run->batch);
    do {
        dp_packet_batch_add(&run->batch, batch->packets[run->end++]);
    } while (run->end < batch->count && run->batch.count < NETDEV_MAX_BURST
             && batch->packets[run->end]->md.skb_priority == queue);
    return true;
}
