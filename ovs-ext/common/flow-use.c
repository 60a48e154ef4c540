/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "ovs-ext/common/flow-use.h"

#include "util.h"

/* Returns the fewest seconds that can have passed since a packet of this
 * 'age'.  The packet may have come at the end of its unit of time. */
static uint32_t
min_seconds(uint32_t age)
{
    return age ? marker_seconds(age - 1) : 0;
}

static uint32_t
max_seconds(uint32_t age)
{
    return marker_seconds(age + 1) + 1;
}

/* Returns the seconds that the tunnel with 'stamp' has certainly been idle
 * for, or SESSION_NEVER_USED. */
uint32_t
use_stamp_idle_seconds(uint32_t stamp, uint32_t now)
{
    return stamp ? min_seconds(use_age(stamp, now)) : SESSION_NEVER_USED;
}

/* Fills in the idle times of 'use', from the 'stamp' of its tunnel and from
 * its 'set' of the log. */
void
flow_use_answer(struct flow_use *use, uint32_t stamp, struct use_set *set,
                uint32_t now)
{
    uint64_t hash = flow_use_hash(&use->tunnel, use->qfi, use->qi);
    uint64_t cell = RELAXED_LOAD(*use_set_find(set, hash, now));

    use->min_idle = use->max_idle = SESSION_NEVER_USED;
    if (stamp && use->qfi == FLOW_USE_TUNNEL) {
        use->min_idle = min_seconds(use_age(stamp, now));
        use->max_idle = max_seconds(use_age(stamp, now));
        return;
    }
    if (!stamp || !cell) {
        return;
    }

    /* More packets may have come in the rest of the cell's period.  A QoS flow
     * that the log has forgotten was logged before the oldest cell. */
    uint32_t period = 1U << (cell >> USE_TIME_BITS & 0xf);
    uint32_t rest = ~cell & (period - 1);
    uint32_t age = use_age(cell, now);

    use->min_idle =
        min_seconds(MAX(age - MIN(age, rest), use_age(stamp, now)));
    if (!((cell ^ hash) >> USE_TAG_SHIFT)) {
        use->max_idle = MAX(max_seconds(age), use->min_idle);
    }
}
