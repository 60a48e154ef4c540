/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "daemon/sessions/wall-clock.h"

#include "openvswitch/poll-loop.h"
#include "openvswitch/vlog.h"
#include "timeval.h"
#include "util.h"

VLOG_DEFINE_THIS_MODULE(wall_clock);

/* The system clock counts as set once it has been off by more than
 * MIN_STEP_USEC for SETTLE_USEC. */
#define MIN_STEP_USEC 1000000
#define SETTLE_USEC 3000000

static bool
is_step(long long int a, long long int b)
{
    return llabs(a - b) > MIN_STEP_USEC;
}

void
wall_clock_init(struct wall_clock *c)
{
    c->epoch = c->other_epoch = time_wall_usec() - time_usec();
    c->other_since = 0;
}

/* Compares 'c' with the system clock.  Returns the step that 'c' takes, which
 * is usually 0. */
long long int
wall_clock_run(struct wall_clock *c)
{
    long long int now = time_usec();
    long long int epoch = time_wall_usec() - now;
    long long int step = epoch - c->epoch;

    if (is_step(epoch, c->other_epoch)) {
        c->other_epoch = epoch;
        c->other_since = now;
    }
    if (!is_step(epoch, c->epoch)) {
        c->other_epoch = c->epoch;
        return 0;
    }
    if (now - c->other_since < SETTLE_USEC) {
        return 0;
    }
    VLOG_INFO("the time of day has been set by %+lld s", step / 1000000);
    c->epoch = c->other_epoch = epoch;
    return step;
}

void
wall_clock_wait(const struct wall_clock *c)
{
    if (c->other_epoch != c->epoch) {
        poll_timer_wait_until((c->other_since + SETTLE_USEC) / 1000 + 1);
    }
}

/* Returns the microseconds since 1970. */
long long int
wall_clock_now(const struct wall_clock *c)
{
    return c->epoch + time_usec();
}
