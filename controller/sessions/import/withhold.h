/* SPDX-License-Identifier: Apache-2.0 */

/* Takes from a session the QoS flows that may be GBR, when it is not sure that
 * they still exist: after an import, or at a radio site that is cut off.
 * Sessions must be normalized. */

#ifndef SESSIONS_IMPORT_WITHHOLD_H
#define SESSIONS_IMPORT_WITHHOLD_H 1

#include "sessions/model/catalog.h"

bool session_may_have_gbr(const struct session *);
bool session_withhold_gbr(struct session *);
void catalog_withhold_gbr(struct catalog *, struct svec *names);

#endif /* sessions/import/withhold.h */
