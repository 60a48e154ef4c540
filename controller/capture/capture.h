/* SPDX-License-Identifier: Apache-2.0 */

/* Reads the packets of one or more capture files, merged by time.
 *
 * A file may be compressed, a pipe, or cut off, and may hold PDUs in place of
 * packets.  A long run shows its progress on stderr.  Functions that can fail
 * return NULL, or an error that the caller must free. */

#ifndef CAPTURE_CAPTURE_H
#define CAPTURE_CAPTURE_H 1

#include "capture/block.h"
#include "svec.h"

struct catalog;

/* How many files may cover the same moment.  Only those are open at once. */
#define CAPTURE_MAX_OPEN 512

/* What has been read of a file so far. */
struct capture_file {
    const char *name; /* As given, or "stdin". */
    uint64_t n_packets;
    bool is_cut_off;

    /* The earliest and latest time stamps, in microseconds since 1970, or 0 if
     * there is none.  Stray time stamps do not count. */
    long long int first_usec;
    long long int last_usec;
};

struct capture {
    struct capture_file *files; /* In the order of their names. */
    size_t n_files;

    /* A sentence for each file that was cut off or had PDUs of no use. */
    struct svec warnings;
};

char *capture_open(char *const names[], size_t n, struct catalog *,
                   struct capture **) OVS_WARN_UNUSED_RESULT;
void capture_close(struct capture *);

char *capture_read(struct capture *, struct block *) OVS_WARN_UNUSED_RESULT;
char *capture_peek(struct capture *,
                   const struct block **) OVS_WARN_UNUSED_RESULT;
char *capture_read_block(struct capture *,
                         struct block *) OVS_WARN_UNUSED_RESULT;

#endif /* capture/capture.h */
