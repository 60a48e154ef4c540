/* SPDX-License-Identifier: Apache-2.0 */

/* Splits a pcap or pcapng file into blocks, which written one after another
 * give the same file again.
 *
 * libpcap cannot do that: it writes only pcap, and drops or refuses pcapng's
 * comments, names, timestamp units and interfaces of differing link types. */

#ifndef CAPTURE_BLOCK_H
#define CAPTURE_BLOCK_H 1

#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>

#include "openvswitch/compiler.h"

#define CAPTURE_MAX_BLOCK (16 << 20)

/* A capture file that is being read.  To initialize it, set 'file' and zero
 * the rest. */
struct capture {
    FILE *file;
    uint64_t n_bytes; /* Read so far. */
    uint64_t n_packets;

    /* Private. */
    bool is_pcapng;
    bool swapped;
    struct capture_interface *interfaces;
    size_t n_interfaces;
    size_t allocated;

    /* The state of the clock that gives each block its 'usec'. */
    long long int now;
    long long int stamp;       /* The time stamp that goes with 'now'. */
    long long int high_stamp;  /* The latest time stamp that has counted... */
    long long int high_now;    /* ...and 'now' at that time. */
    long long int stray_stamp; /* The last time stamp, if it was a glitch. */
};

/* A file header, packet record or pcapng block.  Initialize it to all zeros.
 * The owner must free 'data'. */
struct block {
    uint8_t *data;
    size_t size; /* 0 at the end of the file. */
    size_t allocated;

    uint8_t *packet; /* Within 'data', or NULL if the block holds none. */
    size_t captured;
    size_t length;          /* On the wire, and never less than 'captured'. */
    unsigned int link_type; /* A type that link_find() knows. */

    /* Microseconds since 1970, by a clock that starts at the first time stamp
     * and ignores steps of the capturing host's clock. */
    long long int usec;
};

char *capture_read(struct capture *, struct block *) OVS_WARN_UNUSED_RESULT;
void capture_destroy(struct capture *);

#endif /* capture/block.h */
