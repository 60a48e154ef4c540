/* SPDX-License-Identifier: Apache-2.0 */

/* Makes the transactions of a file with a gap fit together.
 *
 * Open vSwitch before 3.1.3 skips a stored difference that exceeds the limit
 * of its column, and at its next write cuts the file in the middle of some
 * record.  The transactions after that gap may concern rows that were cut off,
 * reuse the names of rows whose deletion was, and are differences from a state
 * without the skipped one. */

#ifndef SESSIONS_SERVER_GAP_REPAIR_H
#define SESSIONS_SERVER_GAP_REPAIR_H 1

#include <stdbool.h>

struct json;

struct salvage *salvage_create(void);
void salvage_destroy(struct salvage *);

struct json *salvage_mend(struct salvage *, struct json *transaction,
                          bool is_after_gap);

#endif /* sessions/server/gap-repair.h */
