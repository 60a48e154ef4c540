/* SPDX-License-Identifier: Apache-2.0 */

/* Repairs the transactions of a database file that has lost records in its
 * middle.
 *
 * Open vSwitch before 3.1.3 skips a stored difference that exceeds the limit
 * of its column, and at its next write cuts the file in the middle of some
 * record.  The transactions after that gap may change rows whose insertion was
 * cut off, or reuse the names of rows whose deletion was cut off.  They are
 * also differences from a state that lacks the skipped difference. */

#ifndef SESSIONS_SERVER_GAP_REPAIR_H
#define SESSIONS_SERVER_GAP_REPAIR_H 1

#include <stdbool.h>

struct json;

struct gap_repair *gap_repair_create(void);
void gap_repair_destroy(struct gap_repair *);

struct json *gap_repair_transaction(struct gap_repair *,
                                    struct json *transaction,
                                    bool is_after_gap);

#endif /* sessions/server/gap-repair.h */
