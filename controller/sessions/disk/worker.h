/* SPDX-License-Identifier: Apache-2.0 */

/* The process that reads and writes the sessions' file for disk.c.
 *
 * It is a process of its own so that neither a slow disk nor a damaged file,
 * on which LMDB may crash, can harm the daemon.  It speaks message.h on its
 * standard input and output, and commits what it has been sent even if the
 * daemon is killed.  After any error it exits, to be started again. */

#ifndef SESSIONS_DISK_WORKER_H
#define SESSIONS_DISK_WORKER_H 1

#include "openvswitch/compiler.h"

/* The argv[0] by which main() knows to call disk_worker_main().  The arguments
 * are the job, the database's file, and the daemon's bridges.  The standard
 * error is the lock file of file-choice.h. */
#define DISK_WORKER_NAME "qosmapd-disk"

/* What to do with the file before writing to it. */
enum disk_job {
    DISK_LOAD = 'l',    /* Send its chunks. */
    DISK_CHECK = 'c',   /* Only check them. */
    DISK_KEEP = 'k',    /* Start a new file, and keep the damaged one. */
    DISK_REPLACE = 'r', /* Start a new file. */
};

/* Exit statuses besides the usual two. */
enum {
    DISK_EXIT_DAMAGED = 3,
    DISK_EXIT_DISTURBED = 4, /* Someone else has touched the file. */
};

OVS_NO_RETURN void disk_worker_main(char *argv[]);

#endif /* sessions/disk/worker.h */
