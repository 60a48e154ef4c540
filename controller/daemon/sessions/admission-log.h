/* SPDX-License-Identifier: Apache-2.0 */

/* A file of the flows that hold a guarantee, so that a restart changes none.
 *
 * It is not in the database, since daemons that share one have ports of their
 * own.  A line is "+" or "-" and a key in hex, and the last line of a key
 * counts.  Changes are appended, until it pays to write the file anew. */

#ifndef DAEMON_SESSIONS_ADMISSION_LOG_H
#define DAEMON_SESSIONS_ADMISSION_LOG_H 1

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct admission_log *admission_log_create(const char *db_file,
                                           const char *bridge);
void admission_log_destroy(struct admission_log *);

uint64_t *admission_log_read(struct admission_log *, size_t *n);
void admission_log_rewrite(struct admission_log *, const uint64_t keys[],
                           size_t n);
void admission_log_remove(struct admission_log *);

void admission_log_note(struct admission_log *, uint64_t key,
                        bool is_admitted);
bool admission_log_flush(struct admission_log *);
const char *admission_log_notice(const struct admission_log *);

#endif /* daemon/sessions/admission-log.h */
