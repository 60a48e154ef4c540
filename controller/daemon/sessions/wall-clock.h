/* SPDX-License-Identifier: Apache-2.0 */

/* The time of day, without the surprises of a system clock that can be set.
 *
 * It runs with the monotonic clock.  When the system's time of day has
 * differed from it for a few seconds, it takes one step to agree again, and
 * tells its user, who can then move the times that it has stored.  A step of
 * the system's clock that is soon undone has no effect. */

#ifndef DAEMON_SESSIONS_WALL_CLOCK_H
#define DAEMON_SESSIONS_WALL_CLOCK_H 1

/* Times are in microseconds. */
struct wall_clock {
    long long int epoch; /* The time of day when time_usec() was 0. */

    /* Private. */
    long long int other_epoch; /* The system's... */
    long long int other_since; /* ...since this time_usec(). */
};

void wall_clock_init(struct wall_clock *);
long long int wall_clock_run(struct wall_clock *);
void wall_clock_wait(const struct wall_clock *);
long long int wall_clock_now(const struct wall_clock *);

#endif /* daemon/sessions/wall-clock.h */
