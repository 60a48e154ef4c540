/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "capture/clock.h"

#include "capture/block.h"
#include "util.h"

/* Time stamps that are closer than this show no step of the clock. */
#define STEP 10000000000LL

/* Returns true if 'stamp', which is far ahead of the previous time stamp, is a
 * glitch, because the packets that follow in 'reader' return to about the
 * previous time. */
static bool
is_stray(const struct stamp_filter *f, long long int stamp,
         const struct block_reader *reader)
{
    if (f->stray && llabs(stamp - f->stray) <= STEP) {
        return true;
    }

    long long int next = block_peek_time(reader, stamp - STEP, stamp + STEP);
    return next && next < stamp && next >= f->stamp - STEP;
}

/* Takes the 'stamp', which may be 0, of the packet that 'reader' read last. */
void
stamp_filter_put(struct stamp_filter *f, long long int stamp,
                 const struct block_reader *reader)
{
    if (f->stamp && stamp > f->stamp + STEP && is_stray(f, stamp, reader)) {
        f->stray = stamp;
    } else if (stamp) {
        f->stray = 0;
        if (stamp > f->stamp || stamp < f->stamp - STEP) {
            f->stamp = stamp;
        }
    }
}

/* Returns 'now' plus 'elapsed', or the greatest time if that is less. */
static long long int
add_time(long long int now, long long int elapsed)
{
    return elapsed > LLONG_MAX - now ? LLONG_MAX : now + elapsed;
}

/* Advances 'c' for a packet with the time stamp 'stamp', unless that is 0.
 *
 * A gap counts as elapsed time.  After a step backward, the clock continues
 * from where it was.  If that step is later undone, the gap counts only from
 * the latest time stamp before the step. */
void
steady_clock_advance(struct steady_clock *c, long long int stamp)
{
    if (!stamp) {
        return;
    }
    if (stamp > c->stamp + STEP && stamp >= c->high_stamp - STEP) {
        c->now = MAX(c->now, add_time(c->high_now, stamp - c->high_stamp));
        c->stamp = stamp;
    }
    if (stamp > c->stamp) {
        c->now = add_time(c->now, stamp - c->stamp);
    }
    if (stamp > c->stamp || stamp < c->stamp - STEP) {
        c->stamp = stamp;
    }
    if (c->stamp >= c->high_stamp) {
        c->high_stamp = c->stamp;
        c->high_now = c->now;
    }
}
