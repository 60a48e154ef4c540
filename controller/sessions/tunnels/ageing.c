/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "sessions/tunnels/ageing.h"

#include "sessions/tunnels/subscriber.h"
#include "util.h"

#define N_ROUNDS 8

static long long int
get_idle_usec(const struct ageing *a)
{
    return a->idle_seconds * 1000000LL;
}

/* Returns how far 'seen' may lag, since each update of it is a write to the
 * database. */
static long long int
get_slack_usec(const struct ageing *a)
{
    return get_idle_usec(a) / 16;
}

/* Asks for the traffic of the tunnels of 's' or, only if 's' has no QoS flows,
 * of its UE addresses. */
static void
ask_about(const struct ageing *a, const struct session *s)
{
    for (size_t i = 0; i < s->n_flows; i++) {
        if (tunnels_has_realm(a->tunnels, s->flows[i].tunnel.realm)) {
            struct tunnel_aliases all;

            tunnels_get_aliases(a->tunnels, &s->flows[i].tunnel, &all);
            for (size_t j = 0; j < all.n; j++) {
                a->ask(&all.ids[j], a->aux);
            }
        }
    }
    if (!s->n_flows && tunnels_has_realm(a->tunnels, REALM_SUBSCRIBER)) {
        struct subscriber_walk walk = {.session = s};

        while (subscriber_next(&walk)) {
            a->ask(&walk.id, a->aux);
        }
    }
}

/* Replaces 's' by a copy that was last seen at 'when'. */
static void
set_seen(const struct ageing *a, const struct session *s, long long int when)
{
    struct session *copy = session_clone(s);

    copy->seen = when;
    catalog_put(a->tunnels->catalog, copy);
}

/* Returns true if 's' was last seen by a clock that was ahead of 'now'. */
static bool
is_from_the_future(const struct ageing *a, const struct session *s,
                   long long int now)
{
    return s->seen > now + get_slack_usec(a);
}

/* Returns true if 'a' may remove 's', or move its 'seen' with the clock. */
static bool
is_in_charge(const struct ageing *a, const struct session *s)
{
    return s->origin != ORIGIN_STATIC
           && (!a->only_imported || s->origin == ORIGIN_OPEN5GS
               || (!s->is_copy && session_is_imported(s)));
}

static bool
has_timed_out(const struct ageing *a, const struct session *s,
              long long int now)
{
    long long int idle = get_idle_usec(a) / (session_is_suspect(s) ? 2 : 1);

    return s->seen < now - idle - get_slack_usec(a);
}

/* Scans the next part of the catalog.  Asks for the traffic of quiet sessions
 * and, if 'may_remove', removes the sessions that have timed out. */
void
ageing_run(struct ageing *a, long long int now, bool may_remove)
{
    struct catalog *catalog = a->tunnels->catalog;
    double n_sessions = (double) catalog_count(catalog);
    long long int idle = get_idle_usec(a);
    const struct session **due = NULL;
    size_t allocated = 0;
    size_t n_due = 0;

    if (a->last_run && now > a->last_run) {
        a->credit += n_sessions * N_ROUNDS * (double) (now - a->last_run)
                     / (double) idle;
    }
    a->credit = MIN(a->credit, n_sessions);
    a->last_run = now;

    while (a->credit >= 1) {
        const struct session *s = catalog_next(catalog, &a->position);

        a->credit -= s != NULL;
        if (!s || s->origin == ORIGIN_STATIC) {
            continue;
        }
        if (may_remove && is_in_charge(a, s)
            && (has_timed_out(a, s, now) || is_from_the_future(a, s, now))) {
            if (n_due == allocated) {
                due = x2nrealloc(due, &allocated, sizeof(void *));
            }
            due[n_due++] = s;
        } else if (a->ask && s->seen <= now - idle / 4) {
            ask_about(a, s);
        }
    }

    for (size_t i = 0; i < n_due; i++) {
        if (is_from_the_future(a, due[i], now)) {
            set_seen(a, due[i], now);
        } else {
            catalog_remove(catalog, due[i]);
            a->n_aged++;
        }
    }
    free(due);
}

/* Follows a step of the clock by 'step', to 'now'.  Each learned session keeps
 * its age, unless its 'seen' came from a clock that was ahead. */
void
ageing_step_clock(struct ageing *a, long long int now, long long int step)
{
    size_t n;
    const struct session **all = catalog_list(a->tunnels->catalog, &n);

    for (size_t i = 0; i < n; i++) {
        const struct session *s = all[i];

        if (is_in_charge(a, s) && !is_from_the_future(a, s, now - step)) {
            set_seen(a, s, MAX(s->seen + step, 0));
        }
    }
    free(all);
    a->last_run = now;
}

/* Returns a learned session that was last seen well before 'when', and that is
 * in force for 'id' or passes a class on to it.  Returns NULL if there is
 * none. */
static const struct session *
find_one_to_refresh(const struct ageing *a, const struct tunnel_id *id,
                    long long int when)
{
    long long int before = when - get_slack_usec(a);
    const struct session *found = NULL;
    size_t n;
    struct claim *claims = tunnels_get_claims(a->tunnels, id, &n);

    for (size_t i = 0; i < n && !found; i++) {
        const struct session *s = claims[i].session;

        if (s->origin != ORIGIN_STATIC && s->seen < before
            && (id->realm != REALM_SUBSCRIBER || !s->n_flows)) {
            found = s;
        }
    }
    if (!found && n && claims[n - 1].session->origin == ORIGIN_PFCP) {
        struct inheritance from;

        tunnels_find_inheritance(a->tunnels, id, &from);
        for (size_t i = 0; from.classes.n && i < from.n_sessions; i++) {
            found = from.sessions[i]->seen < before ? from.sessions[i] : found;
        }
    }
    free(claims);
    return found;
}

/* Returns false if ageing_note_traffic() would do nothing at 'when', given
 * that no session is older than 'start'. */
bool
ageing_wants_traffic(const struct ageing *a, long long int start,
                     long long int when)
{
    return start < when - get_slack_usec(a);
}

/* Records that the tunnel 'id' had a packet at 'when', in the sessions that
 * are in force for it.  A session that has lost the tunnel to a newer session
 * is not refreshed. */
void
ageing_note_traffic(struct ageing *a, const struct tunnel_id *id,
                    long long int when)
{
    for (const struct session *s; (s = find_one_to_refresh(a, id, when));) {
        set_seen(a, s, when);
    }
}
