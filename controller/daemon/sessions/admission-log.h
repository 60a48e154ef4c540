/* SPDX-License-Identifier: Apache-2.0 */

/* Records in a file which GBR flows are admitted, so that a restart of the
 * daemon changes no verdict of sessions/tunnels/admission.h.
 *
 * This is not in the database, since daemons that share a database each have
 * their own ports.  A line is "+" for admitted or "-" for not, and a flow's
 * key in hex.  The last line for a key counts.  Changes are appended, until it
 * pays to rewrite the file. */

#ifndef DAEMON_SESSIONS_ADMISSION_LOG_H
#define DAEMON_SESSIONS_ADMISSION_LOG_H 1

#include <stdbool.h>

struct tunnels;

struct admission_log *admission_log_create(struct tunnels *,
                                           const char *db_file,
                                           const char *bridge);
void admission_log_destroy(struct admission_log *);

bool admission_log_run(struct admission_log *);
void admission_log_rewrite(struct admission_log *);
const char *admission_log_notice(const struct admission_log *);

#endif /* daemon/sessions/admission-log.h */
