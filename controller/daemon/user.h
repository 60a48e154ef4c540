/* SPDX-License-Identifier: Apache-2.0 */

/* Changes to the user that --user names, and keeps the right to capture
 * packets. */

#ifndef DAEMON_USER_H
#define DAEMON_USER_H 1

void user_switch(void);

#endif /* daemon/user.h */
