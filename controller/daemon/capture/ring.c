/* SPDX-License-Identifier: Apache-2.0 */

/* TPACKET_V3 packs frames more tightly, but holds them back for a millisecond
 * or more.  So this is TPACKET_V2, with slots that suit the MTU.  Of a larger
 * frame, the kernel also puts a whole copy in the socket's queue. */

#include <config.h>

#include "daemon/capture/ring.h"

#include <errno.h>
#include <linux/if_packet.h>
#include <net/if_arp.h>
#include <netinet/in.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <unistd.h>

#include "learn/link.h"
#include "util.h"

#define ALL_PROTOCOLS 3 /* ETH_P_ALL. */

#define ORDINARY_MTU 1600
#define ORDINARY_SLOT_SIZE 1680 /* For a frame of up to 1,614 bytes. */
#define JUMBO_SLOT_SIZE 9360    /* For a frame of up to 9,294 bytes. */
#define MIN_SLOTS 19900
#define BLOCK_SIZE (128 << 10)

/* The kernel leaves alone the bytes after a block's last slot. */
#define POSITION_OFS (BLOCK_SIZE - sizeof(uint32_t))
BUILD_ASSERT_DECL(BLOCK_SIZE % ORDINARY_SLOT_SIZE >= sizeof(uint32_t));
BUILD_ASSERT_DECL(BLOCK_SIZE % JUMBO_SLOT_SIZE >= sizeof(uint32_t));

/* For the larger frames.  The kernel cuts it to net.core.rmem_max, which by
 * default may hold only a few dozen. */
#define QUEUE_SIZE (16 << 20)

struct ring {
    int fd;
    struct tpacket_req layout;
    uint8_t *blocks;
    uint32_t *position;       /* The slot to read next. */
    unsigned int n_truncated; /* Large frames that had no room in the queue. */
    uint8_t frame[RING_MAX_FRAME_SIZE];
};

static struct tpacket_req
get_layout(int mtu)
{
    unsigned int slot_size =
        mtu > ORDINARY_MTU ? JUMBO_SLOT_SIZE : ORDINARY_SLOT_SIZE;
    unsigned int per_block = BLOCK_SIZE / slot_size;
    unsigned int n_blocks = DIV_ROUND_UP(MIN_SLOTS, per_block);

    return (struct tpacket_req) {BLOCK_SIZE, n_blocks, slot_size,
                                 n_blocks * per_block};
}

static size_t
get_size(const struct tpacket_req *layout)
{
    return (size_t) layout->tp_block_nr * BLOCK_SIZE;
}

static struct tpacket2_hdr *
get_slot(const struct ring *r, size_t i)
{
    size_t slot_size = r->layout.tp_frame_size;
    size_t per_block = BLOCK_SIZE / slot_size;
    size_t block = i / per_block % r->layout.tp_block_nr;

    return (void *) &r->blocks[block * BLOCK_SIZE + i % per_block * slot_size];
}

static uint32_t
get_status(const struct tpacket2_hdr *slot)
{
    return __atomic_load_n(&slot->tp_status, __ATOMIC_ACQUIRE);
}

static void
release_slot(struct tpacket2_hdr *slot)
{
    __atomic_store_n(&slot->tp_status, TP_STATUS_KERNEL, __ATOMIC_RELEASE);
}

static bool
set_option(int fd, int level, int name, int value)
{
    return !setsockopt(fd, level, name, &value, sizeof value);
}

/* The kernel maps a ring only at its exact size. */
static uint8_t *
map_blocks(int fd, const struct tpacket_req *layout)
{
    return mmap(NULL, get_size(layout), PROT_READ | PROT_WRITE, MAP_SHARED, fd,
                0);
}

/* Takes over 'fd', the socket of a ring that this or an earlier process has
 * opened.  Returns NULL, and closes 'fd', if it has no ring of our sizes. */
struct ring *
ring_adopt(int fd)
{
    struct tpacket_req layout = get_layout(ORDINARY_MTU);
    uint8_t *blocks = map_blocks(fd, &layout);

    if (blocks == MAP_FAILED) {
        layout = get_layout(ORDINARY_MTU + 1);
        blocks = map_blocks(fd, &layout);
    }
    if (blocks == MAP_FAILED) {
        close(fd);
        return NULL;
    }

    struct ring *r = xmalloc(sizeof *r);
    r->fd = fd;
    r->layout = layout;
    r->blocks = blocks;
    r->position = (void *) &blocks[POSITION_OFS];
    r->n_truncated = 0;

    /* The last reader may have been killed at the end of ring_read(). */
    struct tpacket2_hdr *last =
        get_slot(r, *r->position + layout.tp_frame_nr - 1);
    if (get_status(last) & TP_STATUS_USER && !last->tp_len) {
        release_slot(last);
    }
    return r;
}

/* Starts to capture what passes 'filter' on the interface 'ifindex', in both
 * directions and promiscuously.  The interface may be down.  'mtu' chooses the
 * size of the slots.  Returns 0 and stores the ring in '*rp', or returns an
 * errno value and stores NULL. */
int
ring_open(int ifindex, int mtu, const struct cbpf *filter, struct ring **rp)
{
    struct tpacket_req layout = get_layout(mtu);
    struct packet_mreq promiscuous = {.mr_ifindex = ifindex,
                                      .mr_type = PACKET_MR_PROMISC};
    struct sockaddr_ll address = {.sll_family = AF_PACKET,
                                  .sll_protocol = htons(ALL_PROTOCOLS),
                                  .sll_ifindex = ifindex};
    int fd = socket(AF_PACKET, SOCK_RAW | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);

    *rp = NULL;
    if (fd < 0) {
        return errno;
    }
    if (!set_option(fd, SOL_PACKET, PACKET_VERSION, TPACKET_V2)
        || !set_option(fd, SOL_PACKET, PACKET_COPY_THRESH, 1)
        || !set_option(fd, SOL_SOCKET, SO_RCVBUF, QUEUE_SIZE)
        || setsockopt(fd, SOL_PACKET, PACKET_RX_RING, &layout, sizeof layout)
        || (ifindex != RING_ANY_INTERFACE
            && setsockopt(fd, SOL_PACKET, PACKET_ADD_MEMBERSHIP, &promiscuous,
                          sizeof promiscuous))) {
        int error = errno;

        close(fd);
        return error;
    }

    struct ring *r = ring_adopt(fd);
    int error = r ? ring_set_filter(r, filter) : ENOMEM;
    if (!error && bind(fd, (struct sockaddr *) &address, sizeof address)) {
        error = errno;
    }
    if (error) {
        ring_close(r);
    } else {
        *rp = r;
    }
    return error;
}

void
ring_close(struct ring *r)
{
    if (r) {
        munmap(r->blocks, get_size(&r->layout));
        close(r->fd);
        free(r);
    }
}

static int
attach_filter(int fd, const struct cbpf *filter)
{
    struct sock_fprog p = {filter->n, filter->insns};

    return setsockopt(fd, SOL_SOCKET, SO_ATTACH_FILTER, &p, sizeof p) ? errno
                                                                      : 0;
}

/* Replaces the filter without losing a frame.  Returns 0 or an errno value. */
int
ring_set_filter(struct ring *r, const struct cbpf *filter)
{
    int error = attach_filter(r->fd, filter);

    /* The socket's allowance may not hold both filters at once. */
    return error == ENOMEM
                   && set_option(r->fd, SOL_SOCKET, SO_DETACH_FILTER, 0)
               ? attach_filter(r->fd, filter)
               : error;
}

/* Copies the frame in 'slot' to 'r->frame'.  Returns false if it is lost. */
static bool
copy_frame(struct ring *r, const struct tpacket2_hdr *slot)
{
    ssize_t size;

    if (!(slot->tp_status & TP_STATUS_COPY)) {
        memcpy(r->frame, (const uint8_t *) slot + slot->tp_mac,
               slot->tp_snaplen);
        return slot->tp_snaplen == slot->tp_len;
    }
    do {
        size = recv(r->fd, r->frame, sizeof r->frame, MSG_TRUNC);
    } while (size < 0 && errno == ENETDOWN);
    return size == (ssize_t) slot->tp_len;
}

/* Returns the IP packet of 'slot', whose frame is in 'r->frame'. */
static struct cursor
get_ip(const struct ring *r, const struct tpacket2_hdr *slot)
{
    const struct sockaddr_ll *from =
        (const void *) ((const uint8_t *) slot + TPACKET2_HDRLEN
                        - sizeof *from);
    struct cursor frame =
        cursor_over(r->frame, MIN(slot->tp_len, sizeof r->frame));

    if (from->sll_hatype == ARPHRD_ETHER
        || from->sll_hatype == ARPHRD_LOOPBACK) {
        return ethernet_get_ip(frame);
    }
    cursor_skip(&frame, slot->tp_net - slot->tp_mac);
    return ethertype_get_ip(ntohs(from->sll_protocol), frame);
}

/* Reads the next frame into '*f', which is good until the next call.  Its
 * 'usec' is a time of day.  Returns false if the ring is empty. */
bool
ring_read(struct ring *r, struct frame *f)
{
    bool is_whole = false;

    while (!is_whole) {
        struct tpacket2_hdr *slot = get_slot(r, *r->position);

        if (!(get_status(slot) & TP_STATUS_USER)) {
            return false;
        }
        is_whole = copy_frame(r, slot);
        if (is_whole) {
            f->usec = slot->tp_sec * 1000000LL + slot->tp_nsec / 1000;
            f->ip = get_ip(r, slot);
        } else {
            __atomic_fetch_add(&r->n_truncated, 1, __ATOMIC_RELAXED);
        }

        /* In this order, so that ring_adopt() can finish the job. */
        slot->tp_len = 0;
        __atomic_store_n(r->position,
                         (*r->position + 1) % r->layout.tp_frame_nr,
                         __ATOMIC_RELEASE);
        release_slot(slot);
    }
    return true;
}

/* Returns the socket.  poll() finds it ready while ring_read() or
 * ring_take_link_down() would return true. */
int
ring_fd(const struct ring *r)
{
    return r->fd;
}

/* Returns true if 'r' is what ring_open() would make for 'ifindex' and 'mtu'.
 * A ring outlasts its interface's going down, but not its deletion. */
bool
ring_suits(const struct ring *r, int ifindex, int mtu)
{
    struct sockaddr_storage storage = {.ss_family = AF_UNSPEC};
    const struct sockaddr_ll *address = (const void *) &storage;
    socklen_t size = sizeof storage;

    return !getsockname(r->fd, (struct sockaddr *) &storage, &size)
           && address->sll_family == AF_PACKET
           && address->sll_ifindex == ifindex
           && r->layout.tp_frame_size == get_layout(mtu).tp_frame_size;
}

/* Returns true if the interface has gone down since the last call. */
bool
ring_take_link_down(struct ring *r)
{
    int error = 0;
    socklen_t size = sizeof error;

    return !getsockopt(r->fd, SOL_SOCKET, SO_ERROR, &error, &size) && error;
}

/* Returns how many frames have been lost since the last call. */
unsigned int
ring_take_drops(struct ring *r)
{
    struct tpacket_stats stats = {0, 0};
    socklen_t size = sizeof stats;

    getsockopt(r->fd, SOL_PACKET, PACKET_STATISTICS, &stats, &size);
    return stats.tp_drops
           + __atomic_exchange_n(&r->n_truncated, 0, __ATOMIC_RELAXED);
}
