/* SPDX-License-Identifier: Apache-2.0 */

/* Keeps a catalog's sessions in a local file, and loads them at the start.
 *
 * The catalog is the authority.  Nothing here waits for the disk, and a file
 * that is lost or damaged while in use is written anew.  journal.h says what
 * is written, log-file.h how, and worker.h by whom. */

#ifndef SESSIONS_DISK_DISK_H
#define SESSIONS_DISK_DISK_H 1

#include "sessions/disk/journal.h"

struct svec;

struct disk *disk_open(const char *db_file, const struct svec *bridges,
                       struct catalog *, const struct journal_hooks *);
void disk_close(struct disk *);

void disk_run(struct disk *);
void disk_wait(struct disk *);
void disk_flush(struct disk *);

bool disk_is_loading(const struct disk *);
bool disk_is_loaded(const struct disk *);
bool disk_had_sessions(const struct disk *);
bool disk_is_flushed(const struct disk *);
bool disk_has_only_copies(const struct disk *);
size_t disk_count_unsaved(const struct disk *);

const char *disk_file(const struct disk *);
const char *disk_error(const struct disk *);
const char *disk_notice(const struct disk *);

#endif /* sessions/disk/disk.h */
