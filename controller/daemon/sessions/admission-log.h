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

struct ledger *ledger_create(const char *db_file, const char *bridge);
void ledger_destroy(struct ledger *);

uint64_t *ledger_read(struct ledger *, size_t *n);
void ledger_rewrite(struct ledger *, const uint64_t keys[], size_t n);
void ledger_remove(struct ledger *);

void ledger_note(struct ledger *, uint64_t key, bool is_admitted);
bool ledger_flush(struct ledger *);
const char *ledger_notice(const struct ledger *);

#endif /* daemon/sessions/admission-log.h */
