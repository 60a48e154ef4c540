/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "targets/openflow13/install/merge.h"

#include "flow.h"
#include "openflow/program.h"
#include "openvswitch/ofp-actions.h"
#include "targets/openflow13/install/copy.h"
#include "util.h"

#define MAX_MERGED_FLOWS 100000

/* This is on top of the flow for each gate that each of two hooks needs. */
#define MAX_GATED_FLOWS 1000

/* Returns the size of the meter action that 'flow' starts with, or 0. */
static size_t
meter_size(const struct parsed_flow *flow)
{
    return flow->ofpacts_len && flow->ofpacts->type == OFPACT_METER
               ? flow->ofpacts->len
               : 0;
}

/* Adds a flow that does what 'row' does and then what 'copy' does. */
static char *
merge_pair(const struct parsed_flow *row, const struct parsed_flow *copy,
           uint16_t priority, struct flow_list *merged)
{
    size_t head = meter_size(copy);
    struct match match;
    struct match theirs;
    struct ofpbuf b;

    if (head && meter_size(row)) {
        return parsed_flow_error(copy,
                                 "has a meter, and one flow cannot have "
                                 "both that and qosmap's" MEND_NEXT_TABLE);
    }
    if (MINIFLOW_GET_U32(&copy->match.mask->masks, conj_id)
        || parsed_flow_is_clause(copy)) {
        return parsed_flow_error(copy,
                                 "is part of a conjunction" MEND_NEXT_TABLE);
    }

    minimatch_expand(&row->match, &match);
    minimatch_expand(&copy->match, &theirs);
    parsed_flow_rewrite(row, &theirs, true);
    match_narrow(&match, &theirs);

    ofpbuf_init(&b, row->ofpacts_len + copy->ofpacts_len + OFPACT_ALIGNTO);
    ofpbuf_put(&b, copy->ofpacts, head);
    ofpbuf_put(&b, row->ofpacts, row->ofpacts_len);
    ofpbuf_put(&b, (const char *) copy->ofpacts + head,
               copy->ofpacts_len - head);

    struct parsed_flow *flow =
        flow_list_add(merged, &match, priority, b.data, b.size);
    flow->tag = row->tag;
    ofpbuf_uninit(&b);
    return copy_check(flow, copy);
}

/* Merges 'row' with each of 'copies' that its packets can match.  The results
 * get priorities from 'top' down: one for each priority in 'copies', and one
 * more for a flow that drops the packets that match no copy. */
static char *
merge_row(const struct parsed_flow *row, const struct flow_list *copies,
          int top, struct flow_list *merged)
{
    struct minimatch leaving;
    char *error = NULL;
    bool done = false;

    parsed_flow_get_output(row, &leaving);
    for (size_t i = 0; !error && !done && i < copies->n; i++) {
        const struct parsed_flow *copy = &copies->items[i];

        top -= i && copy->priority != copy[-1].priority;
        if (minimatch_overlaps(&copy->match, &leaving)) {
            error = merge_pair(row, copy, top, merged);
            done = parsed_flow_takes_all(copy, &leaving);
        }
    }
    minimatch_destroy(&leaving);

    if (!done) {
        struct match match;

        minimatch_expand(&row->match, &match);
        flow_list_add(merged, &match, top - (copies->n > 0), row->ofpacts,
                      row->ofpacts_len)
            ->tag = row->tag;
    }
    return error;
}

/* Returns how many priorities merge_row() needs for each row. */
static int
count_ranks(const struct flow_list *copies)
{
    int n = 1;

    for (size_t i = 0; i < copies->n; i++) {
        const struct parsed_flow *copy = &copies->items[i];

        if (i && copy->priority != copy[-1].priority) {
            n++;
        }
        if (minimask_is_catchall(copy->match.mask)) {
            return n;
        }
    }
    return n + (copies->n > 0);
}

/* Adds to 'merged' a flow for each of 'rows' with each of 'copies', from
 * continuation_find().  Returns NULL, or an error that the caller must free.
 */
char *
merge_flows(const struct flow_list *rows, const struct flow_list *copies,
            struct flow_list *merged)
{
    int64_t n_ranks = count_ranks(copies);
    char *error = NULL;

    for (size_t i = 0; !error && i < rows->n; i++) {
        const struct parsed_flow *row = &rows->items[i];
        int64_t top = PROGRAM_HOOK_PRIORITY
                      - (PROGRAM_HOOK_PRIORITY - row->priority) * n_ranks;

        error = top < n_ranks || merged->n > MAX_MERGED_FLOWS
                    ? xstrdup("the switch has no table for a copy of table 0, "
                              "which has too many flows to merge with "
                              "qosmap's" MEND_NEXT_TABLE)
                    : merge_row(row, copies, (int) top, merged);
    }
    return error;
}

/* Adds to 'gated' flows like 'flows' that take only the packets that also
 * match one of 'gates'.  Returns NULL, or an error that the caller must free.
 */
char *
merge_gates(const struct flow_list *flows, const struct flow_list *gates,
            struct flow_list *gated)
{
    for (size_t i = 0; i < flows->n; i++) {
        const struct parsed_flow *flow = &flows->items[i];

        for (size_t j = 0; j < gates->n; j++) {
            struct match match;
            struct match gate;

            if (!minimatch_overlaps(&flow->match, &gates->items[j].match)) {
                continue;
            }
            minimatch_expand(&flow->match, &match);
            minimatch_expand(&gates->items[j].match, &gate);
            match_narrow(&match, &gate);
            flow_list_add(gated, &match, flow->priority, flow->ofpacts,
                          flow->ofpacts_len)
                ->tag = flow->tag;
        }
        if (gated->n > MAX_GATED_FLOWS + 2 * gates->n) {
            return xstrdup("table 0 has too many flows to pair with qosmap's; "
                           "give it a table-miss flow");
        }
    }
    return NULL;
}
