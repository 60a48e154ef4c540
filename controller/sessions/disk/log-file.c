/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "sessions/disk/log-file.h"

#include <errno.h>
#include <stdio.h>
#include <unistd.h>
#include <zlib.h>

#include "byte-order.h"
#include "sessions/disk/record.h"
#include "socket-util.h"
#include "util.h"

#define CRC_SIZE 4
#define HEADER_SIZE (CRC_SIZE + 1)

/* Room in the map for the pages that a transaction copies. */
#define SPARE_MAP_SIZE (16 << 20)

/* The pages that were read count as this process's memory until the file is
 * mapped anew. */
#define CHUNKS_PER_MAP 256

static uint32_t
get_crc(const MDB_val *key, const MDB_val *value)
{
    return crc32_z(crc32_z(0, key->mv_data, key->mv_size),
                   (const uint8_t *) value->mv_data + CRC_SIZE,
                   value->mv_size - CRC_SIZE);
}

static uint64_t
get_position(const MDB_val *key)
{
    struct cursor c = cursor_over(key->mv_data, key->mv_size);

    return cursor_uint(&c, sizeof(uint64_t));
}

static int
get_stat(const struct log_file *f, struct stat *s)
{
    const char *name;
    int error = mdb_env_get_path(f->env, &name);

    return error ? error : stat(name, s) ? errno : 0;
}

/* Maps the file anew, with room for 'n_bytes' more.  Unless 'always', does so
 * only if the map is too small. */
static int
map_file(struct log_file *f, size_t n_bytes, bool always)
{
    size_t needed = f->written.st_size + 2 * n_bytes + SPARE_MAP_SIZE;
    MDB_envinfo info;
    int error = mdb_env_info(f->env, &info);

    if (error || (!always && info.me_mapsize >= needed)) {
        return error;
    }
    f->n_touched = 0;
    return mdb_env_set_mapsize(f->env, ROUND_UP(needed, SPARE_MAP_SIZE));
}

/* A commit syncs its data but not its root, so a power cut undoes the last one
 * at most. */
static int
open_env(const char *name, MDB_env **env)
{
    int error = mdb_env_create(env);

    return error ? error
                 : mdb_env_open(*env, name,
                                MDB_NOSUBDIR | MDB_NOLOCK | MDB_NOMETASYNC,
                                0660);
}

/* What a full disk or a power cut leaves of a new file would pass for damage,
 * so the file gets its name last. */
static int
create_file(const char *name)
{
    char *draft = xasprintf("%s.tmp", name);
    MDB_env *env = NULL;

    unlink(draft);

    int error = open_env(draft, &env);
    error = error ? error : mdb_env_sync(env, true);
    error = error ? error : rename(draft, name) ? errno : 0;
    if (error) {
        unlink(draft);
    }
    mdb_env_close(env);
    free(draft);
    return error;
}

/* Opens or creates the file 'name', until this process ends. */
int
log_file_open(struct log_file *f, const char *name)
{
    struct stat old;
    bool is_new = stat(name, &old) ? errno == ENOENT : !old.st_size;
    int error = is_new ? create_file(name) : 0;

    *f = (struct log_file) {.end = 0};
    error = error ? error : open_env(name, &f->env);
    error = error ? error : fsync_parent_dir(name);
    return error ? error : get_stat(f, &f->written);
}

static int
begin(struct log_file *f, unsigned int flags)
{
    int error = mdb_txn_begin(f->env, NULL, flags, &f->txn);

    return error ? error : mdb_dbi_open(f->txn, NULL, 0, &f->dbi);
}

static int
read_chunk(struct log_file *f, const MDB_val *key, const MDB_val *value,
           log_file_chunk_cb *cb)
{
    struct cursor c = cursor_over(value->mv_data, value->mv_size);
    uint32_t crc = cursor_u32(&c);
    uint8_t format = cursor_u8(&c);

    if (c.overrun || crc != get_crc(key, value)) {
        return MDB_CORRUPTED;
    }
    if (format > RECORD_FORMAT) {
        return LOG_FILE_TOO_NEW;
    }
    f->end = get_position(key) + c.size;
    if (cb) {
        cb(get_position(key), c);
    }
    return 0;
}

/* Checks all chunks, and passes them in order to 'cb' if that is nonnull.
 * Goes on past a chunk that is damaged or missing, and then reports it. */
int
log_file_read(struct log_file *f, log_file_chunk_cb *cb)
{
    MDB_cursor *cursor;
    MDB_stat stats;
    int error = begin(f, MDB_RDONLY);

    error = error ? error : mdb_stat(f->txn, f->dbi, &stats);
    error = error ? error : mdb_cursor_open(f->txn, f->dbi, &cursor);
    if (error) {
        return error;
    }

    int damage = 0;
    for (size_t i = 0; !error && i < stats.ms_entries; i++) {
        uint64_t expected = f->end;
        MDB_val key, value;

        error = mdb_cursor_get(cursor, &key, &value, MDB_NEXT);
        if (error || get_position(&key) < expected) {
            error = MDB_CORRUPTED;
        } else if ((error = read_chunk(f, &key, &value, cb)) == MDB_CORRUPTED
                   || (!error && i && get_position(&key) != expected)) {
            damage = MDB_CORRUPTED;
            error = 0;
        }
    }
    mdb_cursor_close(cursor);
    mdb_txn_abort(f->txn);
    return error ? error : damage ? damage : map_file(f, 0, true);
}

/* Returns true if someone else has removed, replaced or written the file. */
bool
log_file_was_disturbed(const struct log_file *f)
{
    struct stat now;

    return get_stat(f, &now) || now.st_ino != f->written.st_ino
           || now.st_size != f->written.st_size
           || now.st_mtim.tv_sec != f->written.st_mtim.tv_sec
           || now.st_mtim.tv_nsec != f->written.st_mtim.tv_nsec;
}

/* Starts a transaction that will append chunks of about 'n_bytes' in all. */
int
log_file_begin(struct log_file *f, size_t n_bytes)
{
    int error = map_file(f, n_bytes, f->n_touched > CHUNKS_PER_MAP);

    return error ? error : begin(f, 0);
}

int
log_file_append(struct log_file *f, uint64_t position, struct cursor chunk)
{
    ovs_be64 big = htonll(position);
    MDB_val key = {sizeof big, &big};
    MDB_val value = {HEADER_SIZE + chunk.size, NULL};
    int error =
        mdb_put(f->txn, f->dbi, &key, &value, MDB_APPEND | MDB_RESERVE);

    if (!error) {
        uint8_t *bytes = value.mv_data;

        bytes[CRC_SIZE] = RECORD_FORMAT;
        memcpy(bytes + HEADER_SIZE, chunk.data, chunk.size);
        memcpy(bytes, &(ovs_be32) {htonl(get_crc(&key, &value))}, CRC_SIZE);
        f->end = position + chunk.size;
        f->n_touched++;
    }
    return error;
}

/* Deletes the chunks before 'first_needed', and ends the transaction. */
int
log_file_commit(struct log_file *f, uint64_t first_needed)
{
    MDB_cursor *cursor;
    MDB_val key;
    int error = mdb_cursor_open(f->txn, f->dbi, &cursor);

    while (!error && !mdb_cursor_get(cursor, &key, NULL, MDB_FIRST)
           && get_position(&key) < first_needed) {
        error = mdb_cursor_del(cursor, 0);
        f->n_touched++;
    }
    error = error ? error : mdb_txn_commit(f->txn);
    if (error) {
        return error;
    }

    /* By its descriptor, since its name may just have passed to another. */
    int fd;
    error = mdb_env_get_fd(f->env, &fd);
    return error ? error : fstat(fd, &f->written) ? errno : 0;
}

bool
log_file_error_is_damage(int error)
{
    return error < 0 && error != LOG_FILE_TOO_NEW && error != MDB_MAP_FULL;
}

const char *
log_file_strerror(int error)
{
    /* LMDB turns a short write into EIO. */
    return error == LOG_FILE_TOO_NEW ? "a newer release of qosmap wrote it"
           : error == EIO ? "No space left on device, or a faulty disk"
                          : mdb_strerror(error);
}
