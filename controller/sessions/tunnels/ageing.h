/* SPDX-License-Identifier: Apache-2.0 */

/* Ages out the learned sessions that have had neither signalling nor traffic
 * for the profile's idle time, since their release must have been missed.
 *
 * It scans the catalog eight times in each idle time, a little at a time.
 * Once a session has been quiet for a quarter of the idle time, it asks the
 * switches whether there has been traffic, so that the answer comes long
 * before it matters.
 *
 * A session whose node may have restarted gets only half of the idle time. */

#ifndef SESSIONS_TUNNELS_AGEING_H
#define SESSIONS_TUNNELS_AGEING_H 1

#include "sessions/tunnels/tunnels.h"

/* Initialize the first five members, and zero the rest.  The first five may
 * change at any time. */
struct ageing {
    struct tunnels *tunnels;
    uint32_t idle_seconds;

    /* If true, ages only the sessions that this process has imported, and
     * those from Open5GS, which may have come back from the database. */
    bool only_imported;

    /* If nonnull, starts a query for the tunnel's traffic.  The answer goes to
     * ageing_note_traffic(). */
    void (*ask)(const struct tunnel_id *, void *aux);
    void *aux;

    uint64_t n_aged;
    long long int last_run;

    /* Private. */
    size_t position;
    double credit; /* How many sessions to scan next. */
};

/* Times are in microseconds since 1970. */
void ageing_run(struct ageing *, long long int now, bool may_remove);
void ageing_step_clock(struct ageing *, long long int now, long long int step);
bool ageing_wants_traffic(const struct ageing *, long long int start,
                          long long int when);
void ageing_note_traffic(struct ageing *, const struct tunnel_id *,
                         long long int when);

#endif /* sessions/tunnels/ageing.h */
