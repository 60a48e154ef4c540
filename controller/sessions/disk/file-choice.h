/* SPDX-License-Identifier: Apache-2.0 */

/* Chooses the file of a daemon's sessions, and locks it.
 *
 * DB-FILE.lmdb belongs to the bridges of the daemon that last used it, which
 * DB-FILE.lmdb-lock lists.  A daemon with none of those, or one that finds the
 * file in use for another first bridge, has DB-FILE.BRIDGE.lmdb from then on.
 * Of two daemons with one first bridge, the second waits for the first.
 *
 * The locks belong to the open lock file, which the daemon shares with its
 * worker.  So they last until both have ended. */

#ifndef SESSIONS_DISK_FILE_CHOICE_H
#define SESSIONS_DISK_FILE_CHOICE_H 1

#define FILE_CHOICE_LOCK_SUFFIX ".lmdb-lock"

int file_choice_make(int lock_fd, const char *db_file, char *const bridges[],
                     char **name, char **notice);

#endif /* sessions/disk/file-choice.h */
