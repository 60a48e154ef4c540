/* SPDX-License-Identifier: Apache-2.0 */

/* The bytes of a file or pipe, decompressed if they are gzip or zstd.
 *
 * A reader may look ahead without seeking, so that a pipe and a compressed
 * file read the same as a plain file.
 *
 * libarchive would be less code, but it does not verify gzip's checksum, and
 * it drops what it has decoded last from a stream that is cut off. */

#ifndef CAPTURE_INFILE_H
#define CAPTURE_INFILE_H 1

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct infile *infile_create(int fd);
void infile_destroy(struct infile *);

size_t infile_peek(struct infile *, size_t ofs, void *to, size_t n);
void infile_skip(struct infile *, size_t n);

/* Why infile_peek() has come short. */
const char *infile_error(const struct infile *);
bool infile_is_cut_off(const struct infile *);

uint64_t infile_n_read(const struct infile *);

#endif /* capture/infile.h */
