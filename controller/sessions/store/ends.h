/* SPDX-License-Identifier: Apache-2.0 */

/* The column "ends", by which a radio site selects its rows.
 *
 * One subscriber has several sessions, and some of them do not mention the
 * radio: a PFCP session may give the DNN of an uplink tunnel, or pass a class
 * on from N9.  So the learned sessions that share tunnels, directly or through
 * others, form a group, and the row of each lists the addresses of the whole
 * group.  A site then has either every claim on a tunnel or none.
 *
 * A row without ends goes to every site. */

#ifndef SESSIONS_STORE_ENDS_H
#define SESSIONS_STORE_ENDS_H 1

#include "sessions/model/session-set.h"

void ends_find_group(const struct catalog *, const struct aliases *,
                     const struct session *, struct session_set *);
void ends_list(const struct session_set *, struct svec *);

struct json *ends_compose_condition(const struct prefixes *radios,
                                    const struct aliases *);

#endif /* sessions/store/ends.h */
