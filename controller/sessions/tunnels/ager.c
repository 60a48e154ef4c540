/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "sessions/tunnels/ager.h"

#include "sessions/tunnels/subscriber.h"
#include "util.h"

#define N_ROUNDS 8

static long long int
get_idle_usec(const struct ager *a)
{
    return a->idle_seconds * 1000000LL;
}

/* Each sign of life is a write to the database, so 'seen' lags by up to this.
 */
static long long int
get_slack_usec(const struct ager *a)
{
    return get_idle_usec(a) / 16;
}

/* Only a session without flows lives by the traffic of its addresses. */
static void
ask_about(const struct ager *a, const struct session *s)
{
    for (size_t i = 0; i < s->n_flows; i++) {
        if (tunnels_has_realm(a->tunnels, s->flows[i].tunnel.realm)) {
            a->ask(&s->flows[i].tunnel, a->aux);
        }
    }
    if (!s->n_flows && tunnels_has_realm(a->tunnels, REALM_SUBSCRIBER)) {
        struct subscriber_walk walk = {.session = s};

        while (subscriber_next(&walk)) {
            a->ask(&walk.id, a->aux);
        }
    }
}

/* Looks at the sessions that are due.  Without 'may_remove', only asks. */
void
ager_run(struct ager *a, long long int now, bool may_remove)
{
    struct catalog *catalog = a->tunnels->catalog;
    double n_sessions = (double) catalog_count(catalog);
    long long int idle = get_idle_usec(a);
    const struct session **ended = NULL;
    size_t allocated = 0;
    size_t n_ended = 0;

    if (a->last_run && now > a->last_run) {
        a->credit += n_sessions * N_ROUNDS * (double) (now - a->last_run)
                     / (double) idle;
    }
    a->credit = MIN(a->credit, n_sessions);
    a->last_run = now;

    while (a->credit >= 1) {
        const struct session *s = catalog_next(catalog, &a->position);

        a->credit -= s != NULL;
        if (!s || s->origin == ORIGIN_STATIC || s->seen > now - idle / 4) {
            continue;
        }
        if (may_remove && s->seen < now - idle - get_slack_usec(a)) {
            if (n_ended == allocated) {
                ended = x2nrealloc(ended, &allocated, sizeof(void *));
            }
            ended[n_ended++] = s;
            continue;
        }
        if (a->ask) {
            ask_about(a, s);
        }
    }

    for (size_t i = 0; i < n_ended; i++) {
        catalog_remove(catalog, ended[i]);
    }
    a->n_aged += n_ended;
    free(ended);
}

/* Returns a copy of a session that counts for 'id' and was last seen well
 * before 'when', or NULL. */
static struct session *
copy_one_to_refresh(const struct ager *a, const struct tunnel_id *id,
                    long long int when)
{
    struct session *copy = NULL;
    size_t n;
    struct claim *claims = tunnels_get_claims(a->tunnels, id, &n);

    for (size_t i = 0; i < n && !copy; i++) {
        const struct session *s = claims[i].session;

        if (s->origin != ORIGIN_STATIC && s->seen < when - get_slack_usec(a)
            && (id->realm != REALM_SUBSCRIBER || !s->n_flows)) {
            copy = session_clone(s);
        }
    }
    free(claims);
    return copy;
}

/* A session that has lost the tunnel 'id' to a newer one gains nothing. */
void
ager_note_traffic(struct ager *a, const struct tunnel_id *id,
                  long long int when)
{
    for (struct session *s; (s = copy_one_to_refresh(a, id, when));) {
        s->seen = when;
        catalog_put(a->tunnels->catalog, s);
    }
}
