/* SPDX-License-Identifier: Apache-2.0 */

/* The change of user that --user asks for. */

#ifndef CLI_DAEMON_USER_H
#define CLI_DAEMON_USER_H 1

void user_switch(void);

#endif /* cli/daemon/user.h */
