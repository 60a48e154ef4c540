/* SPDX-License-Identifier: Apache-2.0 */

/* A file of the flows that hold a guarantee, so that a restart changes none.
 *
 * It is not in the database, since daemons that share one have ports of their
 * own.  A line is "+" or "-" and a key in hex, and the last line of a key
 * counts.  Changes are appended, until it pays to write the file anew. */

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
