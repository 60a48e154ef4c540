/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "ovs-ext/userspace/replay-port.h"

#include <errno.h>
#include <poll.h>
#include <sys/socket.h>
#include <unistd.h>

#include "dirs.h"
#include "dp-packet.h"
#include "netdev-provider.h"
#include "ovs-ext/common/replay-stream.h"
#include "ovs-ext/userspace/action/fragment-cache.h"
#include "ovs-ext/userspace/reflect/reflect-table.h"
#include "socket-util.h"

/* How long an idle PMD thread keeps the rest of the switch waiting. */
#define IDLE_MSEC 1

/* Only the PMD thread that polls the port may send to it. */
struct replay_port {
    struct netdev up;
    int listener;
    int fd; /* The one connection, or -1 until it is made. */
    struct ofpbuf in;
    struct ofpbuf out;
};

static struct replay_port *
replay_port_cast(struct netdev *netdev)
{
    return CONTAINER_OF(netdev, struct replay_port, up);
}

static struct netdev *
replay_port_alloc(void)
{
    struct replay_port *port = xzalloc(sizeof *port);

    return &port->up;
}

static int
replay_port_construct(struct netdev *netdev)
{
    struct replay_port *port = replay_port_cast(netdev);
    char *path = xasprintf("%s/" REPLAY_SOCKET, ovs_rundir());

    port->listener = make_unix_socket(SOCK_STREAM, true, path, NULL);
    free(path);
    if (port->listener < 0) {
        return -port->listener;
    }
    if (listen(port->listener, 1)) {
        int error = errno;

        close(port->listener);
        return error;
    }
    port->fd = -1;
    ofpbuf_init(&port->in, 0);
    ofpbuf_init(&port->out, 0);
    return 0;
}

static void
replay_port_destruct(struct netdev *netdev)
{
    struct replay_port *port = replay_port_cast(netdev);

    close(port->listener);
    if (port->fd >= 0) {
        close(port->fd);
    }
    ofpbuf_uninit(&port->in);
    ofpbuf_uninit(&port->out);
}

static void
replay_port_dealloc(struct netdev *netdev)
{
    free(replay_port_cast(netdev));
}

static int
replay_port_get_etheraddr(const struct netdev *netdev OVS_UNUSED,
                          struct eth_addr *mac)
{
    *mac = (struct eth_addr) ETH_ADDR_C(02, 00, 00, 00, 00, 03);
    return 0;
}

static int
replay_port_update_flags(struct netdev *netdev OVS_UNUSED,
                         enum netdev_flags off OVS_UNUSED,
                         enum netdev_flags on OVS_UNUSED,
                         enum netdev_flags *old_flags)
{
    *old_flags = NETDEV_UP | NETDEV_PROMISC;
    return 0;
}

static int
replay_port_send(struct netdev *netdev, int qid OVS_UNUSED,
                 struct dp_packet_batch *batch, bool concurrent_txq OVS_UNUSED)
{
    struct dp_packet *packet;

    DP_PACKET_BATCH_FOR_EACH (i, packet, batch) {
        replay_stream_put(&replay_port_cast(netdev)->out,
                          dp_packet_data(packet), dp_packet_size(packet));
    }
    dp_packet_delete_batch(batch, true);
    return 0;
}

/* Sends what the connection takes, and waits briefly to receive more.  If the
 * connection fails, so does the other end, which then stops the switch. */
static void
exchange(struct replay_port *port)
{
    struct pollfd wanted = {port->fd < 0 ? port->listener : port->fd,
                            POLLIN | (port->out.size ? POLLOUT : 0), 0};

    if (poll(&wanted, 1, IDLE_MSEC) <= 0) {
        return;
    }
    if (port->fd < 0) {
        port->fd = accept(port->listener, NULL, NULL);
        return;
    }
    if (wanted.revents & POLLOUT) {
        ssize_t n = send(port->fd, port->out.data, port->out.size,
                         MSG_DONTWAIT | MSG_NOSIGNAL);

        ofpbuf_pull(&port->out, MAX(n, 0));
    }
    if (wanted.revents & POLLIN) {
        replay_stream_make_room(&port->in, REPLAY_READ_SIZE);

        ssize_t n = recv(port->fd, ofpbuf_tail(&port->in), REPLAY_READ_SIZE,
                         MSG_DONTWAIT);
        port->in.size += MAX(n, 0);
    }
}

static int
replay_rxq_recv(struct netdev_rxq *rxq, struct dp_packet_batch *batch,
                int *qfill)
{
    struct replay_port *port = replay_port_cast(rxq->netdev);
    uint16_t size;
    const void *record = replay_stream_pull(&port->in, &size);

    if (!record) {
        exchange(port);
        return EAGAIN;
    }
    if (size == REPLAY_CLOCK_SIZE) {
        uint64_t msec;

        memcpy(&msec, record, sizeof msec);
        reflect_table_set_clock(msec);
        fragment_cache_set_clock((long long int) msec);
        replay_stream_put(&port->out, record, size);
        return EAGAIN;
    }

    /* The 2 bytes align the IP header. */
    dp_packet_batch_add(batch,
                        dp_packet_clone_data_with_headroom(record, size, 2));
    if (qfill) {
        *qfill = -ENOTSUP;
    }
    return 0;
}

static struct netdev_rxq *
replay_rxq_alloc(void)
{
    return xzalloc(sizeof(struct netdev_rxq));
}

static int
replay_rxq_construct(struct netdev_rxq *rxq OVS_UNUSED)
{
    return 0;
}

static void
replay_rxq_destruct(struct netdev_rxq *rxq OVS_UNUSED)
{
}

static void
replay_rxq_dealloc(struct netdev_rxq *rxq)
{
    free(rxq);
}

static int
replay_port_get_numa_id(const struct netdev *netdev OVS_UNUSED)
{
    return 0;
}

/* Only --enable-dummy calls this. */
void
replay_port_register(void)
{
    static const struct netdev_class class = {
        .type = "replay",
        .is_pmd = true,
        .alloc = replay_port_alloc,
        .construct = replay_port_construct,
        .destruct = replay_port_destruct,
        .dealloc = replay_port_dealloc,
        .get_numa_id = replay_port_get_numa_id,
        .send = replay_port_send,
        .get_etheraddr = replay_port_get_etheraddr,
        .update_flags = replay_port_update_flags,
        .rxq_alloc = replay_rxq_alloc,
        .rxq_construct = replay_rxq_construct,
        .rxq_destruct = replay_rxq_destruct,
        .rxq_dealloc = replay_rxq_dealloc,
        .rxq_recv = replay_rxq_recv,
    };

    netdev_register_provider(&class);
}
