/* SPDX-License-Identifier: Apache-2.0 */

/* The LMDB file that holds the chunks of journal.h.
 *
 * A key is a chunk's position, in 8 big-endian bytes.  A value is a big-endian
 * CRC-32 of the key and the rest of the value, a byte of RECORD_FORMAT, and
 * the chunk.  LMDB trusts its file, so these functions may crash on a damaged
 * one.  They take no lock.
 *
 * Each returns 0, or an error for log_file_strerror(). */

#ifndef SESSIONS_DISK_LOG_FILE_H
#define SESSIONS_DISK_LOG_FILE_H 1

#include <lmdb.h>
#include <sys/stat.h>

#include "lib/cursor.h"

#define LOG_FILE_TOO_NEW (-1)

struct log_file {
    uint64_t end; /* The position after the last chunk. */

    /* Private. */
    MDB_env *env;
    MDB_txn *txn;
    MDB_dbi dbi;
    struct stat written; /* The file as we left it. */
    size_t n_touched; /* Chunks added or deleted since the file was mapped. */
};

typedef void log_file_chunk_cb(uint64_t position, struct cursor chunk);

int log_file_open(struct log_file *, const char *name);
int log_file_read(struct log_file *, log_file_chunk_cb *);
bool log_file_was_disturbed(const struct log_file *);

int log_file_begin(struct log_file *, size_t n_bytes);
int log_file_append(struct log_file *, uint64_t position, struct cursor chunk);
int log_file_commit(struct log_file *, uint64_t first_needed);

bool log_file_error_is_damage(int error);
const char *log_file_strerror(int error);

#endif /* sessions/disk/log-file.h */
