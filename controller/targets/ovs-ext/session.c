/* SPDX-License-Identifier: Apache-2.0 */

/* The stages for what a session asks of its packets: a marking, and rates. */

#include <config.h>

#include "openvswitch/dynamic-string.h"
#include "targets/ovs-ext/pipeline.h"
#include "util.h"

/* A flow can match that a session has no marking, but not that it has one.  So
 * the flows for fewer markings come first. */
void
compile_signalled(struct pipeline *p, struct ds *actions)
{
    unsigned int table = pipeline_table(p, TABLE_SIGNALLED);

    program_explain(p->program, "What signalling asked for, if anything");
    for (unsigned int given = 0; given < 1U << N_HEADERS; given++) {
        struct ds match = DS_EMPTY_INITIALIZER;
        struct ds choices = DS_EMPTY_INITIALIZER;

        for (int header = 0; header < N_HEADERS; header++) {
            if (given & (1U << header)) {
                pipeline_put_choice(
                    p, header, (struct dscp_mark){DSCP_SESSION, 0}, &choices);
            } else {
                ds_put_format(&match, ",session_%s=0", header_name(header));
            }
        }
        program_add(p->program, table, (1U << N_HEADERS) - given,
                    "%s actions=%s", ds_cstr(&match), ds_cstr(&choices));
        ds_destroy(&choices);
        ds_destroy(&match);
    }
    ds_put_format(actions, "resubmit(,%u),", table);
}

void
compile_demotion(struct pipeline *p, struct ds *actions)
{
    const struct guarantee *g = &p->profile->guarantee;
    struct ds choice = DS_EMPTY_INITIALIZER;

    if (g->given) {
        pipeline_put_choice(p, OUTER, (struct dscp_mark){DSCP_SET, g->demoted},
                            &choice);
        program_explain(p->program,
                        "No room for the flow's guaranteed rate (line %u)",
                        g->loc.line);
        pipeline_add_step(p, STEP_DEMOTE, 1, NO_FACTS,
                          ",session_guarantee=%d actions=%s", GUARANTEE_LOST,
                          ds_cstr(&choice));
        pipeline_put_step(p, STEP_DEMOTE, actions);
    }
    ds_destroy(&choice);
}

void
compile_guarantee(struct pipeline *p, struct ds *actions)
{
    const struct guarantee *g = &p->profile->guarantee;

    if (g->given) {
        program_explain(p->program, "The flow's rate is guaranteed (line %u)",
                        g->loc.line);
        pipeline_add_step(p, STEP_QUEUE, 1, NO_FACTS,
                          ",session_guarantee=%d actions=set_queue:%" PRIu32,
                          GUARANTEE_KEPT, g->queue);
        pipeline_put_step(p, STEP_QUEUE, actions);
    }
}

/* The action finds each packet's rates by itself. */
void
compile_excess(struct pipeline *p, struct ds *actions)
{
    uint8_t excess = p->profile->enforce.excess;

    if (excess == EXCESS_DROP) {
        ds_put_cstr(actions, "mark_dscp(excess=drop),");
    } else if (excess) {
        ds_put_format(actions, "mark_dscp(excess=%d),", excess & DSCP_MAX);
    }
}
