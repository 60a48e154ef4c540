/* SPDX-License-Identifier: Apache-2.0 */

/* The change of user that --user asks for. */

#ifndef DAEMON_USER_H
#define DAEMON_USER_H 1

void user_switch(void);

#endif /* daemon/user.h */
