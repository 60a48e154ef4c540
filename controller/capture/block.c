/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "capture/block.h"

#include <errno.h>
#include <math.h>

#include "learn/link.h"
#include "util.h"

/* Offsets and sizes in bytes, from draft-ietf-opsawg-pcap. */
#define PCAP_MAGIC_MICROSECONDS 0xa1b2c3d4
#define PCAP_MAGIC_NANOSECONDS 0xa1b23c4d
enum {
    PCAP_LINK_TYPE = 20,
    PCAP_HEADER_SIZE = 24,

    PCAP_RECORD_FRACTION = 4,
    PCAP_RECORD_CAPTURED = 8,
    PCAP_RECORD_LENGTH = 12,
    PCAP_RECORD_SIZE = 16,
};

/* From draft-ietf-opsawg-pcapng. */
enum {
    NG_INTERFACE = 1,
    NG_OBSOLETE_PACKET = 2,
    NG_SIMPLE_PACKET = 3,
    NG_ENHANCED_PACKET = 6,
    NG_SECTION = 0x0a0d0d0a,
    NG_BYTE_ORDER_MAGIC = 0x1a2b3c4d,
    NG_OPTION_RESOLUTION = 9,
};
enum {
    NG_LENGTH = 4,
    NG_BODY = 8,
    NG_TRAILER_SIZE = 4,
    NG_MIN_SIZE = NG_BODY + NG_TRAILER_SIZE,

    NG_INTERFACE_SNAP_LENGTH = 12,
    NG_INTERFACE_OPTIONS = 16,
    NG_INTERFACE_SIZE = 20,
    NG_OPTION_HEADER_SIZE = 4,
    NG_SIMPLE_DATA = 12,
    NG_PACKET_TIME = 12,
    NG_PACKET_CAPTURED = 20,
    NG_PACKET_LENGTH = 24,
    NG_PACKET_DATA = 28,
};

#define MAGIC_SIZE 4
#define MAX_USEC 1e18

struct capture_interface {
    unsigned int link_type;
    uint32_t snap_length;
    double usec_per_tick;
};

static uint32_t
get_u32(const struct capture *c, const struct block *block, size_t ofs)
{
    uint32_t value;

    memcpy(&value, block->data + ofs, sizeof value);
    return c->swapped ? __builtin_bswap32(value) : value;
}

static uint16_t
get_u16(const struct capture *c, const struct block *block, size_t ofs)
{
    uint16_t value;

    memcpy(&value, block->data + ofs, sizeof value);
    return c->swapped ? __builtin_bswap16(value) : value;
}

static char *
damaged(const struct capture *c, const char *what)
{
    return xasprintf("after %" PRIu64 " packets, the capture %s; editcap can "
                     "copy the part before that",
                     c->n_packets, what);
}

/* Reads from the file until 'block' has 'size' bytes.  The end of the file is
 * an error only in the middle of a block. */
static char *
read_up_to(struct capture *c, struct block *block, uint64_t size)
{
    if (size > CAPTURE_MAX_BLOCK) {
        return damaged(c,
                       "has a block of more than 16 MiB, which is the limit");
    }
    if (size > block->allocated) {
        block->allocated = size;
        block->data = xrealloc(block->data, size);
    }

    size_t n =
        fread(block->data + block->size, 1, size - block->size, c->file);
    block->size += n;
    c->n_bytes += n;
    if (ferror(c->file)) {
        return xasprintf("cannot read it (%s)", ovs_strerror(errno));
    }
    return block->size && block->size < size ? damaged(c, "is cut short")
                                             : NULL;
}

static void
add_interface(struct capture *c, unsigned int link_type, uint32_t snap_length,
              double usec_per_tick)
{
    if (c->n_interfaces == c->allocated) {
        c->interfaces =
            x2nrealloc(c->interfaces, &c->allocated, sizeof *c->interfaces);
    }
    c->interfaces[c->n_interfaces++] =
        (struct capture_interface) {link_type, snap_length, usec_per_tick};
}

static long long int
to_usec(const struct capture_interface *interface, uint64_t ticks)
{
    return (long long int) fmin((double) ticks * interface->usec_per_tick,
                                MAX_USEC);
}

/* Returns the unit of time, in microseconds, of the interface in 'block'. */
static double
get_ng_resolution(const struct capture *c, const struct block *block)
{
    size_t end = block->size - NG_TRAILER_SIZE;

    for (size_t ofs = NG_INTERFACE_OPTIONS; ofs + NG_OPTION_HEADER_SIZE < end;
         ofs +=
         NG_OPTION_HEADER_SIZE + ROUND_UP(get_u16(c, block, ofs + 2), 4)) {
        if (get_u16(c, block, ofs) == NG_OPTION_RESOLUTION) {
            uint8_t code = block->data[ofs + NG_OPTION_HEADER_SIZE];

            return 1e6 / pow(code & 0x80 ? 2 : 10, code & 0x7f);
        }
    }
    return 1;
}

/* Detects the file's byte order from the 'magic' at 'ofs' in 'block'.  Returns
 * false if the magic is not there in either order. */
static bool
find_byte_order(struct capture *c, const struct block *block, size_t ofs,
                uint32_t magic)
{
    c->swapped = false;
    c->swapped = get_u32(c, block, ofs) != magic;
    return get_u32(c, block, ofs) == magic;
}

static char *
read_pcap_record(struct capture *c, struct block *block)
{
    char *error = read_up_to(c, block, PCAP_RECORD_SIZE);

    if (error || !block->size) {
        return error;
    }
    block->captured = get_u32(c, block, PCAP_RECORD_CAPTURED);
    block->length = get_u32(c, block, PCAP_RECORD_LENGTH);
    block->link_type = c->interfaces[0].link_type;
    block->usec =
        get_u32(c, block, 0) * 1000000LL
        + to_usec(c->interfaces, get_u32(c, block, PCAP_RECORD_FRACTION));
    error =
        read_up_to(c, block, PCAP_RECORD_SIZE + (uint64_t) block->captured);
    block->packet = block->data + PCAP_RECORD_SIZE;
    return error;
}

static char *
parse_ng_packet(struct capture *c, struct block *block, uint32_t type)
{
    size_t ofs = type == NG_SIMPLE_PACKET ? NG_SIMPLE_DATA : NG_PACKET_DATA;
    uint32_t interface = 0;

    if (block->size < ofs + NG_TRAILER_SIZE) {
        return damaged(c, "has a packet without a header");
    }
    if (type != NG_SIMPLE_PACKET) {
        interface = type == NG_ENHANCED_PACKET ? get_u32(c, block, NG_BODY)
                                               : get_u16(c, block, NG_BODY);
    }
    if (interface >= c->n_interfaces) {
        return damaged(c, "has a packet from an unknown interface");
    }

    uint32_t snap_length = c->interfaces[interface].snap_length;
    if (type == NG_SIMPLE_PACKET) {
        block->length = get_u32(c, block, NG_BODY);
        block->captured =
            snap_length ? MIN(block->length, snap_length) : block->length;
    } else {
        block->length = get_u32(c, block, NG_PACKET_LENGTH);
        block->captured = get_u32(c, block, NG_PACKET_CAPTURED);
        block->usec =
            to_usec(&c->interfaces[interface],
                    (uint64_t) get_u32(c, block, NG_PACKET_TIME) << 32
                        | get_u32(c, block, NG_PACKET_TIME + 4));
    }
    if (block->captured > block->size - ofs - NG_TRAILER_SIZE) {
        return damaged(c, "has a packet that is longer than its block");
    }
    block->link_type = c->interfaces[interface].link_type;
    block->packet = block->data + ofs;
    return NULL;
}

static char *
parse_ng_block(struct capture *c, struct block *block)
{
    uint32_t type = get_u32(c, block, 0);

    if (get_u32(c, block, block->size - NG_TRAILER_SIZE) != block->size
        || (type == NG_INTERFACE && block->size < NG_INTERFACE_SIZE)) {
        return damaged(c, "has a block of the wrong length");
    }
    switch (type) {
    case NG_INTERFACE:
        add_interface(c, get_u16(c, block, NG_BODY),
                      get_u32(c, block, NG_INTERFACE_SNAP_LENGTH),
                      get_ng_resolution(c, block));
        return NULL;
    case NG_OBSOLETE_PACKET:
    case NG_SIMPLE_PACKET:
    case NG_ENHANCED_PACKET:
        return parse_ng_packet(c, block, type);
    default:
        return NULL;
    }
}

static char *
read_ng_block(struct capture *c, struct block *block)
{
    char *error = read_up_to(c, block, NG_MIN_SIZE);

    if (error || !block->size) {
        return error;
    }
    if (get_u32(c, block, 0) == NG_SECTION) {
        c->n_interfaces = 0;
        if (!find_byte_order(c, block, NG_BODY, NG_BYTE_ORDER_MAGIC)) {
            return damaged(c, "has a bad section header");
        }
    }

    uint32_t size = get_u32(c, block, NG_LENGTH);
    if (size < NG_MIN_SIZE || size % 4) {
        return damaged(c, "has a block of the wrong length");
    }
    error = read_up_to(c, block, size);
    return error ? error : parse_ng_block(c, block);
}

static char *
read_file_header(struct capture *c, struct block *block)
{
    static const uint8_t gzip[] = {0x1f, 0x8b};
    char *error = read_up_to(c, block, MAGIC_SIZE);

    if (ferror(c->file)) {
        return error;
    }
    free(error);

    if (block->size == MAGIC_SIZE) {
        if (get_u32(c, block, 0) == NG_SECTION) {
            c->is_pcapng = true;
            return read_ng_block(c, block);
        }
        if (find_byte_order(c, block, 0, PCAP_MAGIC_MICROSECONDS)
            || find_byte_order(c, block, 0, PCAP_MAGIC_NANOSECONDS)) {
            error = read_up_to(c, block, PCAP_HEADER_SIZE);
            if (!error) {
                /* The upper 16 bits describe frame check sequences. */
                add_interface(
                    c, get_u32(c, block, PCAP_LINK_TYPE) & 0xffff, 0,
                    get_u32(c, block, 0) == PCAP_MAGIC_NANOSECONDS ? 1e-3 : 1);
            }
            return error;
        }
        if (!memcmp(block->data, gzip, sizeof gzip)) {
            return xstrdup("the capture is compressed; gunzip it first");
        }
    }
    return xstrdup(block->size ? "this is not a pcap or pcapng file"
                               : "the file is empty");
}

/* Like capture_read(), but 'usec' is the block's time stamp, or 0. */
static char *
read_block(struct capture *c, struct block *block)
{
    char *error;

    block->size = 0;
    block->packet = NULL;
    block->usec = 0;
    if (!c->n_bytes) {
        error = read_file_header(c, block);
    } else if (c->is_pcapng) {
        error = read_ng_block(c, block);
    } else {
        error = read_pcap_record(c, block);
    }

    if (!error && block->packet && !link_find(block->link_type)) {
        return xasprintf("link type %u is not supported; use Ethernet, Linux "
                         "cooked, raw IP or loopback",
                         block->link_type);
    }
    if (!error && block->packet) {
        block->length = MAX(block->length, block->captured);
        c->n_packets++;
    }
    return error;
}

/* Time stamps that are closer than this show no step of the clock. */
#define STEP_USEC 10000000

/* Looks ahead in the file.  Returns true if 'stamp', which is far ahead of the
 * previous time stamp, is a glitch, because the following packets return to
 * about the previous time.  Returns false if the file cannot seek. */
static bool
is_stray(const struct capture *c, long long int stamp)
{
    off_t position = ftello(c->file);
    struct block block = {.size = 0};
    struct capture ahead = *c;
    char *error;

    if (position < 0) {
        return false;
    }
    ahead.interfaces =
        xmemdup(c->interfaces, c->allocated * sizeof *c->interfaces);
    do {
        error = read_block(&ahead, &block);
    } while (!error && block.size
             && (!block.usec || llabs(block.usec - stamp) <= STEP_USEC));

    bool returns = !error && block.size && block.usec < stamp
                   && block.usec >= c->stamp - STEP_USEC;
    free(error);
    free(block.data);
    capture_destroy(&ahead);
    return !fseeko(c->file, position, SEEK_SET) && returns;
}

/* Advances the clock of 'c' for a packet with the time stamp 'stamp'.
 *
 * A gap counts as elapsed time, unless the time stamps soon go back again.
 * After a step backward, the clock continues from where it was.  If that step
 * is later undone, the gap counts only from the latest time stamp before the
 * step. */
static void
advance_clock(struct capture *c, long long int stamp)
{
    if (stamp > c->stamp + STEP_USEC) {
        if (c->n_packets > 1
            && (llabs(stamp - c->stray_stamp) <= STEP_USEC
                || is_stray(c, stamp))) {
            c->stray_stamp = stamp;
            return;
        }
        if (stamp >= c->high_stamp - STEP_USEC) {
            c->now = MAX(c->now, c->high_now + (stamp - c->high_stamp));
            c->stamp = stamp;
        }
    }
    c->stray_stamp = 0;
    if (stamp > c->stamp) {
        c->now += stamp - c->stamp;
    }
    if (stamp > c->stamp || stamp < c->stamp - STEP_USEC) {
        c->stamp = stamp;
    }
    c->now = MIN(c->now, LLONG_MAX / 8);
    if (c->stamp >= c->high_stamp) {
        c->high_stamp = c->stamp;
        c->high_now = c->now;
    }
}

/* Reads the next block into 'block'.  Returns NULL, or an error that the
 * caller must free. */
char *
capture_read(struct capture *c, struct block *block)
{
    char *error = read_block(c, block);

    if (!error && block->packet && block->usec) {
        advance_clock(c, block->usec);
    }
    block->usec = c->now;
    return error;
}

/* Frees the memory of 'c'.  Does not close its file. */
void
capture_destroy(struct capture *c)
{
    free(c->interfaces);
}
