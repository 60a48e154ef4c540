/* SPDX-License-Identifier: Apache-2.0 */

/* A time of day that does not jump without notice when the system clock is
 * set.
 *
 * It runs with the monotonic clock.  When the system's time of day has
 * differed from it for a few seconds, it takes one step to agree again and
 * reports the step, so that the caller can move the times that it has stored.
 * A step of the system clock that is soon undone has no effect. */

#ifndef DAEMON_SESSIONS_WALL_CLOCK_H
#define DAEMON_SESSIONS_WALL_CLOCK_H 1

/* Times are in microseconds. */
struct wall_clock {
    long long int epoch; /* The time of day when time_usec() was 0. */

    /* Private. */
    long long int other_epoch; /* The epoch by the system's clock. */
    long long int other_since; /* The time_usec() when that last changed. */
};

void wall_clock_init(struct wall_clock *);
long long int wall_clock_run(struct wall_clock *);
void wall_clock_wait(const struct wall_clock *);
long long int wall_clock_now(const struct wall_clock *);

#endif /* daemon/sessions/wall-clock.h */
