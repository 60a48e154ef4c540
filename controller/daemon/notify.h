/* SPDX-License-Identifier: Apache-2.0 */

/* Tells systemd how the service is, as sd_notify(3) does. */

#ifndef DAEMON_NOTIFY_H
#define DAEMON_NOTIFY_H 1

void notify(const char *state);
void notify_reloading(void);
void notify_watchdog(long long int *next);

#endif /* daemon/notify.h */
