/* SPDX-License-Identifier: Apache-2.0 */

/* Imports the sessions that Open5GS's SMF lists, a page at a time.
 *
 * It fetches the list at the start, after an outage of the capture, and after
 * a failure.  No protocol can go on from such a session, so it also fetches
 * when signalling may have been about one, and for as long as one has a GBR
 * flow.  Pauses keep the SMF busy for a tenth of the time at most.
 *
 * Pages skip UEs when others leave.  So a list of several pages is fetched
 * again if it had new sessions, and a session that it lacks at first only
 * becomes suspect and loses its GBR flows. */

#ifndef DAEMON_IMPORT_OPEN5GS_H
#define DAEMON_IMPORT_OPEN5GS_H 1

#include "sessions/import/importer.h"

struct json;
struct live_learner;

struct open5gs *open5gs_create(struct catalog *, struct importer *,
                               const struct live_learner *);
void open5gs_destroy(struct open5gs *);
void open5gs_set_url(struct open5gs *, const char *url);

void open5gs_run(struct open5gs *, long long int time_of_day);
void open5gs_wait(const struct open5gs *);

bool open5gs_has_url(const struct open5gs *);
struct json *open5gs_to_json(const struct open5gs *);

#endif /* daemon/import/open5gs.h */
