/* SPDX-License-Identifier: Apache-2.0 */

/* Leaves file descriptors with systemd, which passes them to the service's
 * next process after a restart or a crash.  See sd_notify(3), under FDSTORE.
 * Without systemd, nothing is kept and nothing is found. */

#ifndef DAEMON_CAPTURE_FD_STORE_H
#define DAEMON_CAPTURE_FD_STORE_H 1

#include <stdbool.h>

bool fd_store_put(const char *name, int fd);
void fd_store_remove(const char *name);

int fd_store_claim(const char *name);
void fd_store_remove_unclaimed(void);

#endif /* daemon/capture/fd-store.h */
