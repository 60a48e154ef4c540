/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "openflow/counter.h"

#include "util.h"

/* Returns true if a packet of the kind 'traffic' can have 'dnn', which may be
 * NULL.  Only a tunnel with an inner header gets one from its session. */
bool
counter_is_needed(enum traffic traffic, const struct dnn *dnn)
{
    return !dnn || traffic_has_inner(traffic)
           || (traffic >= TRAFFIC_IP && dnn->pools.n);
}

void
counter_add_class(struct program *program, unsigned int table,
                  unsigned int priority, const char *match,
                  struct counter_class c)
{
    char *dnn = lower_case(c.dnn ? c.dnn->name : "");

    program_add_note(program, FLOW_COUNTER, table, priority, match,
                     "class,%s,%s,%u,%s", traffic_name(c.traffic),
                     direction_name(c.direction), c.qi, dnn);
    free(dnn);
}

void
counter_add_skip(struct program *program, unsigned int table,
                 unsigned int priority, const char *match, const char *reason)
{
    program_explain(program, "Count as skipped: %s", reason);
    program_add_note(program, FLOW_COUNTER, table, priority, match, "skip,%s",
                     reason);
}
