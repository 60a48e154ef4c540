/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "capture/block.h"

#include "capture/infile.h"
#include "learn/link.h"
#include "util.h"

/* Offsets and sizes in bytes, from draft-ietf-opsawg-pcap. */
#define PCAP_MAGIC_MICROSECONDS 0xa1b2c3d4
#define PCAP_MAGIC_NANOSECONDS 0xa1b23c4d
#define PCAP_VERSION 2
enum {
    PCAP_MAJOR_VERSION = 4,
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
    NG_JOURNAL_ENTRY = 9,
    NG_CUSTOM = 0x00000bad,
    NG_CUSTOM_NO_COPY = 0x40000bad,
    NG_SECTION = 0x0a0d0d0a,
    NG_BYTE_ORDER_MAGIC = 0x1a2b3c4d,
    NG_OPTION_END = 0,
    NG_OPTION_RESOLUTION = 9,
    NG_OPTION_TIME_OFFSET = 14,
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
#define NSEC_PER_SEC 1000000000
#define MAX_SECONDS 9000000000LL /* In nanoseconds, this still fits. */

/* Twice the greatest snap length of tcpdump and Wireshark.  If a larger block
 * runs past the end of the file, its length is wrong. */
#define MAX_CUT_SIZE (512 << 10)

#define MAX_INTERFACES 65536

struct block_interface {
    unsigned int link_type;
    uint32_t snap_length;
    uint64_t ticks_per_second;
    long long int offset; /* Seconds to add to each time stamp. */

    /* Times of fewer than 'n_simple_ticks' need only be multiplied. */
    uint64_t n_simple_ticks;
    uint32_t nsec_per_tick;
};

static uint32_t
get_u32(const struct block_reader *r, const struct block *block, size_t ofs)
{
    uint32_t value;

    memcpy(&value, block->data + ofs, sizeof value);
    return r->swapped ? __builtin_bswap32(value) : value;
}

static uint16_t
get_u16(const struct block_reader *r, const struct block *block, size_t ofs)
{
    uint16_t value;

    memcpy(&value, block->data + ofs, sizeof value);
    return r->swapped ? __builtin_bswap16(value) : value;
}

static uint64_t
get_u64(const struct block_reader *r, const struct block *block, size_t ofs)
{
    uint64_t value;

    memcpy(&value, block->data + ofs, sizeof value);
    return r->swapped ? __builtin_bswap64(value) : value;
}

static char *
damaged(const struct block_reader *r, const char *what)
{
    return r->n_frames ? xasprintf("after %" PRIu64 " packets, the capture "
                                   "%s; editcap can copy the part before that",
                                   r->n_frames, what)
                       : xasprintf("the capture %s", what);
}

/* Reads from the file until 'block' has 'size' bytes.  If the file ends first,
 * empties 'block'. */
static char *
read_up_to(struct block_reader *r, struct block *block, uint64_t size)
{
    if (size > BLOCK_MAX_SIZE) {
        return damaged(r,
                       "has a block of more than 16 MiB, which is the limit");
    }
    if (size > block->allocated) {
        block->allocated = size;
        block->data = xrealloc(block->data, size);
    }

    size_t n = infile_peek(r->infile, r->ofs, block->data + block->size,
                           size - block->size);
    block->size += n;
    r->ofs += n;
    if (block->size == size) {
        return NULL;
    }
    if (infile_error(r->infile)) {
        return damaged(r, infile_error(r->infile));
    }
    r->is_cut_off = block->size || infile_is_cut_off(r->infile);
    block->size = 0;
    return size > MAX_CUT_SIZE ? damaged(r, "has a block of the wrong length")
                               : NULL;
}

static char *
add_interface(struct block_reader *r, struct block_interface interface)
{
    if (r->n_interfaces == MAX_INTERFACES) {
        return damaged(r, "has more than 65536 interfaces, which is the "
                          "limit");
    }
    if (r->n_interfaces == r->allocated) {
        r->interfaces =
            x2nrealloc(r->interfaces, &r->allocated, sizeof *r->interfaces);
    }
    if (!interface.offset && !(NSEC_PER_SEC % interface.ticks_per_second)) {
        interface.n_simple_ticks = UINT32_MAX * interface.ticks_per_second;
        interface.nsec_per_tick = NSEC_PER_SEC / interface.ticks_per_second;
    }
    r->interfaces[r->n_interfaces++] = interface;
    return NULL;
}

/* Returns the time of 'seconds' plus 'ticks' on 'interface', in nanoseconds
 * since 1970. */
static inline long long int
to_nsec(const struct block_interface *interface, long long int seconds,
        uint64_t ticks)
{
    if (ticks < interface->n_simple_ticks) {
        return seconds * NSEC_PER_SEC
               + (long long int) (ticks * interface->nsec_per_tick);
    }

    uint64_t unit = interface->ticks_per_second;
    double fraction = (double) (ticks % unit) * (1e9 / (double) unit);

    seconds += (long long int) MIN(ticks / unit, MAX_SECONDS);
    seconds = MIN(seconds + interface->offset, MAX_SECONDS);
    return seconds < 0 ? 0 : seconds * NSEC_PER_SEC + (long long int) fraction;
}

/* Returns the ticks per second for the value 'code' of an if_tsresol. */
static uint64_t
decode_resolution(uint8_t code)
{
    uint64_t base = code & 0x80 ? 2 : 10;
    uint64_t ticks = 1;

    for (int i = 0; i < (code & 0x7f); i++) {
        ticks = ticks > UINT64_MAX / base ? UINT64_MAX : ticks * base;
    }
    return ticks;
}

static char *
parse_ng_interface(struct block_reader *r, const struct block *block)
{
    struct block_interface interface = {
        .link_type = get_u16(r, block, NG_BODY),
        .snap_length = get_u32(r, block, NG_INTERFACE_SNAP_LENGTH),
        .ticks_per_second = 1000000};
    size_t end = block->size - NG_TRAILER_SIZE;

    for (size_t ofs = NG_INTERFACE_OPTIONS; ofs < end;) {
        uint16_t code = get_u16(r, block, ofs);
        size_t length = get_u16(r, block, ofs + 2);

        ofs += NG_OPTION_HEADER_SIZE;
        if (code == NG_OPTION_END || length > end - ofs) {
            break;
        }
        if (code == NG_OPTION_RESOLUTION && length) {
            interface.ticks_per_second = decode_resolution(block->data[ofs]);
        } else if (code == NG_OPTION_TIME_OFFSET
                   && length == sizeof(int64_t)) {
            int64_t offset = (int64_t) get_u64(r, block, ofs);

            interface.offset = MAX(-MAX_SECONDS, MIN(offset, MAX_SECONDS));
        }
        ofs += ROUND_UP(length, 4);
    }
    return add_interface(r, interface);
}

/* Returns true if 'magic' is at 'ofs' in 'block', in either byte order. */
static bool
has_magic(const struct block_reader *r, const struct block *block, size_t ofs,
          uint32_t magic)
{
    uint32_t value = get_u32(r, block, ofs);

    return value == magic || value == __builtin_bswap32(magic);
}

/* Takes the file's byte order from the 'magic' at 'ofs' in 'block'. */
static void
set_byte_order(struct block_reader *r, const struct block *block, size_t ofs,
               uint32_t magic)
{
    r->swapped = memcmp(block->data + ofs, &magic, sizeof magic) != 0;
}

static bool
has_pcap_magic(const struct block_reader *r, const struct block *block)
{
    return has_magic(r, block, 0, PCAP_MAGIC_MICROSECONDS)
           || has_magic(r, block, 0, PCAP_MAGIC_NANOSECONDS);
}

/* Reads the rest of a file header, whose magic 'block' already has. */
static char *
read_pcap_header(struct block_reader *r, struct block *block)
{
    bool is_nsec = has_magic(r, block, 0, PCAP_MAGIC_NANOSECONDS);
    char *error = read_up_to(r, block, PCAP_HEADER_SIZE);

    if (error || !block->size) {
        return error;
    }
    set_byte_order(r, block, 0,
                   is_nsec ? PCAP_MAGIC_NANOSECONDS : PCAP_MAGIC_MICROSECONDS);

    /* The link type's upper 16 bits describe frame check sequences. */
    struct block_interface interface = {
        .link_type = get_u32(r, block, PCAP_LINK_TYPE) & 0xffff,
        .ticks_per_second = is_nsec ? NSEC_PER_SEC : 1000000};
    r->n_interfaces = 0;
    return add_interface(r, interface);
}

static char *
read_pcap_record(struct block_reader *r, struct block *block)
{
    char *error = read_up_to(r, block, PCAP_RECORD_SIZE);

    if (error || !block->size) {
        return error;
    }

    /* Files that were joined, as by "zcat *.gz", each keep their header. */
    uint16_t version = get_u16(r, block, PCAP_MAJOR_VERSION);
    if (has_pcap_magic(r, block)
        && (version == PCAP_VERSION || version == PCAP_VERSION << 8)) {
        return read_pcap_header(r, block);
    }

    block->captured = get_u32(r, block, PCAP_RECORD_CAPTURED);
    block->length = get_u32(r, block, PCAP_RECORD_LENGTH);
    block->link_type = r->interfaces[0].link_type;
    block->nsec = to_nsec(r->interfaces, get_u32(r, block, 0),
                          get_u32(r, block, PCAP_RECORD_FRACTION));
    error =
        read_up_to(r, block, PCAP_RECORD_SIZE + (uint64_t) block->captured);
    if (!error && !block->size && block->captured > block->length) {
        return damaged(r, "has a block of the wrong length");
    }
    block->packet = block->size ? block->data + PCAP_RECORD_SIZE : NULL;
    return error;
}

static char *
parse_ng_packet(struct block_reader *r, struct block *block, uint32_t type)
{
    size_t ofs = type == NG_SIMPLE_PACKET ? NG_SIMPLE_DATA : NG_PACKET_DATA;
    uint32_t interface = 0;

    if (block->size < ofs + NG_TRAILER_SIZE) {
        return damaged(r, "has a packet without a header");
    }
    if (type != NG_SIMPLE_PACKET) {
        interface = type == NG_ENHANCED_PACKET ? get_u32(r, block, NG_BODY)
                                               : get_u16(r, block, NG_BODY);
    }
    if (interface >= r->n_interfaces) {
        return damaged(r, "has a packet from an unknown interface");
    }

    uint32_t snap_length = r->interfaces[interface].snap_length;
    if (type == NG_SIMPLE_PACKET) {
        block->length = get_u32(r, block, NG_BODY);
        block->captured =
            snap_length ? MIN(block->length, snap_length) : block->length;
    } else {
        block->length = get_u32(r, block, NG_PACKET_LENGTH);
        block->captured = get_u32(r, block, NG_PACKET_CAPTURED);
        block->nsec =
            to_nsec(&r->interfaces[interface], 0,
                    (uint64_t) get_u32(r, block, NG_PACKET_TIME) << 32
                        | get_u32(r, block, NG_PACKET_TIME + 4));
    }
    if (block->captured > block->size - ofs - NG_TRAILER_SIZE) {
        return damaged(r, "has a packet that is longer than its block");
    }
    block->link_type = r->interfaces[interface].link_type;
    block->packet = block->data + ofs;
    return NULL;
}

static char *
parse_ng_block(struct block_reader *r, struct block *block)
{
    uint32_t type = get_u32(r, block, 0);

    if (get_u32(r, block, block->size - NG_TRAILER_SIZE) != block->size
        || (type == NG_INTERFACE && block->size < NG_INTERFACE_SIZE)) {
        return damaged(r, "has a block of the wrong length");
    }
    switch (type) {
    case NG_INTERFACE:
        return parse_ng_interface(r, block);
    case NG_OBSOLETE_PACKET:
    case NG_SIMPLE_PACKET:
    case NG_ENHANCED_PACKET:
        return parse_ng_packet(r, block, type);
    case NG_JOURNAL_ENTRY:
    case NG_CUSTOM:
    case NG_CUSTOM_NO_COPY:
        r->n_frames++; /* Wireshark gives these a number too. */
        return NULL;
    default:
        return NULL;
    }
}

static char *
read_ng_block(struct block_reader *r, struct block *block)
{
    char *error = read_up_to(r, block, NG_MIN_SIZE);

    if (error || !block->size) {
        return error;
    }
    if (get_u32(r, block, 0) == NG_SECTION) {
        r->n_interfaces = 0;
        if (!has_magic(r, block, NG_BODY, NG_BYTE_ORDER_MAGIC)) {
            return damaged(r, "has a bad section header");
        }
        set_byte_order(r, block, NG_BODY, NG_BYTE_ORDER_MAGIC);
    }

    uint32_t size = get_u32(r, block, NG_LENGTH);
    if (size < NG_MIN_SIZE || size % 4) {
        return damaged(r, "has a block of the wrong length");
    }
    error = read_up_to(r, block, size);
    return error || !block->size ? error : parse_ng_block(r, block);
}

static char *
read_file_header(struct block_reader *r, struct block *block)
{
    char *error = read_up_to(r, block, MAGIC_SIZE);

    if (error) {
        return error;
    }
    if (!block->size && !r->is_cut_off) {
        return xstrdup("the file is empty");
    }
    r->has_header = true;
    if (!block->size && infile_is_cut_off(r->infile)) {
        return NULL;
    }
    if (block->size && get_u32(r, block, 0) == NG_SECTION) {
        r->is_pcapng = true;
        return read_ng_block(r, block);
    }
    return block->size && has_pcap_magic(r, block)
               ? read_pcap_header(r, block)
               : xstrdup("this is not a pcap or pcapng file, plain or "
                         "compressed by gzip or zstd");
}

/* Like block_read(), but leaves the position of the infile as it is. */
static char *
peek_block(struct block_reader *r, struct block *block)
{
    char *error;

    block->size = 0;
    block->packet = block->pdu = NULL;
    block->nsec = 0;
    if (!r->has_header) {
        error = read_file_header(r, block);
    } else if (r->is_pcapng) {
        error = read_ng_block(r, block);
    } else {
        error = read_pcap_record(r, block);
    }

    if (!error && block->packet) {
        block->length = MAX(block->length, block->captured);
        block->frame = ++r->n_frames;
    }
    return error;
}

/* Reads the next block into 'block'.  A file that is cut off ends with its
 * last whole block.  Returns NULL, or an error that the caller must free.
 * Must not be called again after the end or an error. */
char *
block_read(struct block_reader *r, struct block *block)
{
    char *error = peek_block(r, block);

    infile_skip(r->infile, r->ofs);
    r->ofs = 0;
    return error;
}

/* Looks ahead by up to BLOCK_MAX_SIZE bytes.  Returns the first time stamp
 * that is not from 'min' to 'max', or 0 if there is none. */
long long int
block_peek_time(const struct block_reader *r, long long int min,
                long long int max)
{
    struct block block = {.size = 0};
    struct block_reader ahead = *r;
    long long int nsec = 0;
    char *error;

    ahead.interfaces =
        xmemdup(r->interfaces, r->n_interfaces * sizeof *r->interfaces);
    ahead.allocated = r->n_interfaces;
    do {
        error = peek_block(&ahead, &block);
        if (!error && block.packet && (block.nsec < min || block.nsec > max)) {
            nsec = block.nsec;
        }
    } while (!error && block.size && !nsec && ahead.ofs < BLOCK_MAX_SIZE);

    free(error);
    block_destroy(&block);
    block_reader_destroy(&ahead);
    return nsec;
}

/* Frees the memory of 'r', but not its infile. */
void
block_reader_destroy(struct block_reader *r)
{
    free(r->interfaces);
}

/* Returns the IP packet in 'block', or an empty cursor.  'block' must hold a
 * packet from capture_read(). */
struct cursor
block_get_ip(const struct block *block)
{
    return link_get_ip(link_find(block->link_type),
                       cursor_over(block->packet, block->captured));
}

void
block_destroy(struct block *block)
{
    free(block->data);
    ofpbuf_delete(block->wrapped);
}
