/* SPDX-License-Identifier: Apache-2.0 */

/* Takes from an imported session the QoS flows that may be GBR, when it is not
 * sure that they still exist.  Sessions must be normalized. */

#ifndef SESSIONS_IMPORT_WITHHOLD_H
#define SESSIONS_IMPORT_WITHHOLD_H 1

#include "sessions/model/session.h"

bool session_may_have_gbr(const struct session *);
bool session_withhold_gbr(struct session *);

#endif /* sessions/import/withhold.h */
