/* SPDX-License-Identifier: Apache-2.0 */

/* Splits a pcap or pcapng file into blocks, which written one after another
 * give the same file again.
 *
 * libpcap cannot do that: it writes only pcap, and drops or refuses pcapng's
 * comments, names, timestamp units and interfaces of differing link types. */

#ifndef CAPTURE_BLOCK_H
#define CAPTURE_BLOCK_H 1

#include "lib/cursor.h"
#include "openvswitch/compiler.h"
#include "openvswitch/ofpbuf.h"

struct infile;

#define BLOCK_MAX_SIZE (16 << 20)

/* A file header, packet record or pcapng block.  Initialize it to all zeros,
 * and free it with block_destroy(). */
struct block {
    uint8_t *data;
    size_t size; /* 0 at the end of the capture. */
    size_t allocated;

    uint8_t *packet; /* NULL if the block holds none. */
    size_t captured;
    size_t length; /* On the wire, and never less than 'captured'. */
    unsigned int link_type;
    uint64_t frame;     /* As Wireshark numbers the frames of its file. */
    long long int nsec; /* Its time stamp, since 1970, or 0. */

    /* capture_read() sets the rest, and gives 'packet' a link type that
     * link_find() knows. */
    size_t file; /* An index into the capture's 'files'. */

    /* Microseconds since 1970, by a clock that starts at the first time stamp
     * and ignores steps of the capturing host's clock. */
    long long int usec;

    /* If nonnull, the file has only this PDU, within 'data'.  Then 'packet' is
     * in 'wrapped', which has a copy of the PDU behind made-up headers, so its
     * DSCP means nothing.  See pdu.h for its addresses. */
    uint8_t *pdu;
    size_t pdu_ofs; /* Of the copy, from 'packet'. */
    struct ofpbuf *wrapped;
};

struct cursor block_get_ip(const struct block *);
void block_destroy(struct block *);

/* To initialize this, set 'infile' and zero the rest. */
struct block_reader {
    struct infile *infile;
    uint64_t n_frames;
    bool is_cut_off; /* The file has ended too soon. */

    /* Private. */
    size_t ofs; /* Of the next byte, from the position of 'infile'. */
    bool has_header;
    bool is_pcapng;
    bool swapped;
    struct block_interface *interfaces;
    size_t n_interfaces;
    size_t allocated;
};

char *block_read(struct block_reader *, struct block *) OVS_WARN_UNUSED_RESULT;
long long int block_peek_time(const struct block_reader *, long long int min,
                              long long int max);
void block_reader_destroy(struct block_reader *);

#endif /* capture/block.h */
