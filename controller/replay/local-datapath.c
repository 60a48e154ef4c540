/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "replay/local-datapath.h"

#include "ovs-ext/userspace/action/mark-execute.h"
#include "ovs-rcu.h"
#include "qosmap/reflect.h"
#include "replay/capture.h"

#define MSEC_PER_TICK (1000 / REFLECT_TICKS_PER_SEC)

/* No rule outlasts this gap, and to count a longer one would only use up the
 * ticks, of which there are 32 bits. */
#define MAX_GAP_USEC ((UINT16_MAX + 1LL) * 1000000)
#define MAX_ELAPSED_USEC (1000LL * MSEC_PER_TICK * INT32_MAX)

/* Brings 'c' to the time of 'block'.  Returns true if its 'msec' changed. */
bool
rule_clock_advance(struct rule_clock *c, const struct block *block)
{
    uint64_t old = c->msec;

    if (block->usec > c->latest_usec) {
        long long int gap = block->usec - c->latest_usec;

        c->elapsed_usec =
            MIN(c->elapsed_usec + MIN(gap, MAX_GAP_USEC), MAX_ELAPSED_USEC);
        c->latest_usec = block->usec;
        c->msec = ROUND_DOWN(c->elapsed_usec / 1000, MSEC_PER_TICK);
    }
    return c->msec != old;
}

/* Makes the rules that the switch makes of 'frame', which arrives on 'port'.
 */
void
reflector_take(const struct profile *profile, const struct frame *frame,
               const char *port)
{
    struct verdict v;

    policy_classify(profile, &frame->flow, port, &v);
    if (v.skip || !verdict_is_reflective(&v)) {
        return;
    }
    policy_decide(profile, &frame->flow, port, &v);
    if (v.reflect) {
        struct mark_dscp mark = {.outer = {DSCP_SET, v.leaving[OUTER]},
                                 .reflect = profile->reflection};
        struct dp_packet_batch batch;

        mark.reflect.op = v.reflect;
        mark.reflect.signalled = v.dnns[0]->reflective == REFLECTIVE_SIGNALLED;
        dp_packet_batch_init_packet(&batch, dp_packet_clone(&frame->packet));
        mark_dscp_execute(&batch, &mark);
        dp_packet_delete_batch(&batch, true);

        /* Frees the rules that have ended. */
        ovsrcu_quiesce();
    }
}
