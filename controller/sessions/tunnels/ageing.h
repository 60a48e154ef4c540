/* SPDX-License-Identifier: Apache-2.0 */

/* Ends the learned sessions that have had neither signalling nor traffic for
 * too long, since their end must have been missed.
 *
 * It goes round the catalog eight times in each idle time, a little at a time.
 * Of a session that has been quiet for a quarter of that time, it asks whether
 * there has been traffic, so that the answer is in long before it matters.
 *
 * A suspect session may be quiet for only half of the idle time. */

#ifndef SESSIONS_TUNNELS_AGEING_H
#define SESSIONS_TUNNELS_AGEING_H 1

#include "sessions/tunnels/tunnels.h"

/* Set the first members, at any time, and leave the rest zero to begin with.
 */
struct ageing {
    struct tunnels *tunnels;
    uint32_t idle_seconds;

    /* If nonnull, is to bring about ageing_note_traffic() if there was any. */
    void (*ask)(const struct tunnel_id *, void *aux);
    void *aux;

    uint64_t n_aged;
    long long int last_run;

    /* Private. */
    struct hmap_position position;
    double credit; /* How many sessions are due. */
};

/* Times are in microseconds since 1970. */
void ageing_run(struct ageing *, long long int now, bool may_remove);
void ageing_step_clock(struct ageing *, long long int now, long long int step);
void ageing_note_traffic(struct ageing *, const struct tunnel_id *,
                         long long int when);

#endif /* sessions/tunnels/ageing.h */
