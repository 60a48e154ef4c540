/* SPDX-License-Identifier: Apache-2.0 */

/* Checks Open vSwitch's run folder, which also has qosmapd's pidfile and
 * sockets.  The folder is the switch's, so it may have another owner, and the
 * switch's service may remove it. */

#ifndef DAEMON_RUN_FOLDER_H
#define DAEMON_RUN_FOLDER_H 1

#include <stdbool.h>

int run_folder_open(void);
bool run_folder_is_removed(int folder);

#endif /* daemon/run-folder.h */
