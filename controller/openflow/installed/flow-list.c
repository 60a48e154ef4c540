/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "openflow/installed/flow-list.h"

#include "flow.h"
#include "openflow/installed/conflicts.h"
#include "openvswitch/dynamic-string.h"
#include "openvswitch/ofp-actions.h"
#include "util.h"

/* Adds a flow to 'flows', with copies of 'match' and 'ofpacts'.  Returns the
 * flow, which is valid until the next is added. */
struct parsed_flow *
flow_list_add(struct flow_list *flows, const struct match *match,
              uint16_t priority, const struct ofpact *ofpacts,
              size_t ofpacts_len)
{
    if (flows->n == flows->allocated) {
        flows->items =
            x2nrealloc(flows->items, &flows->allocated, sizeof *flows->items);
    }

    struct parsed_flow *flow = &flows->items[flows->n++];
    *flow = (struct parsed_flow) {.ofpacts = xmemdup(ofpacts, ofpacts_len),
                                  .ofpacts_len = ofpacts_len,
                                  .priority = priority};
    minimatch_init(&flow->match, match);
    return flow;
}

void
flow_list_destroy(struct flow_list *flows)
{
    for (size_t i = 0; i < flows->n; i++) {
        minimatch_destroy(&flows->items[i].match);
        free(flows->items[i].ofpacts);
    }
    free(flows->items);
}

uint16_t
flow_list_lowest_priority(const struct flow_list *flows)
{
    uint16_t lowest = UINT16_MAX;

    for (size_t i = 0; i < flows->n; i++) {
        lowest = MIN(lowest, flows->items[i].priority);
    }
    return lowest;
}

/* Returns a sentence that names the bridge's 'flow' and ends with 'format',
 * for the caller to free. */
char *
parsed_flow_error(const struct parsed_flow *flow, const char *format, ...)
{
    struct ds s = DS_EMPTY_INITIALIZER;
    struct match match;
    va_list args;

    minimatch_expand(&flow->match, &match);
    conflict_format_flow(&s, flow->table, flow->priority, &match);
    va_start(args, format);
    ds_put_format_valist(&s, format, args);
    va_end(args);
    return ds_steal_cstr(&s);
}

/* Applies the set-field actions of 'row' to 'match', or with 'forget',
 * wildcards the fields that they set. */
void
parsed_flow_rewrite(const struct parsed_flow *row, struct match *match,
                    bool forget)
{
    const struct ofpact *a;

    OFPACT_FOR_EACH (a, row->ofpacts, row->ofpacts_len) {
        if (a->type == OFPACT_SET_FIELD) {
            const struct ofpact_set_field *sf = ofpact_get_SET_FIELD(a);

            if (forget) {
                mf_set_wild(sf->field, match, NULL);
            } else {
                mf_set_value(sf->field, sf->value, match, NULL);
            }
        }
    }
}

/* Initializes 'leaving' to match the packets of 'row' after its actions. */
void
parsed_flow_get_output(const struct parsed_flow *row,
                       struct minimatch *leaving)
{
    struct match match;

    minimatch_expand(&row->match, &match);
    parsed_flow_rewrite(row, &match, false);
    minimatch_init(leaving, &match);
}

/* Returns true if 'flow' is a clause of a conjunctive match. */
bool
parsed_flow_is_clause(const struct parsed_flow *flow)
{
    return flow->ofpacts_len && flow->ofpacts->type == OFPACT_CONJUNCTION;
}

/* Returns true if 'flow', which overlaps 'packets', leaves none of them to
 * flows of a lower priority. */
bool
parsed_flow_takes_all(const struct parsed_flow *flow,
                      const struct minimatch *packets)
{
    return !parsed_flow_is_clause(flow)
           && !minimask_has_extra(packets->mask, flow->match.mask);
}

/* Narrows 'match' to what 'other', which overlaps it, matches too. */
void
match_narrow(struct match *match, const struct match *other)
{
    for (size_t i = 0; i < FLOW_U64S; i++) {
        ((uint64_t *) &match->flow)[i] |= ((const uint64_t *) &other->flow)[i];
    }
    flow_wildcards_or(&match->wc, &match->wc, &other->wc);
}

/* Returns true if some packet matches both. */
bool
minimatch_overlaps(const struct minimatch *a, const struct minimatch *b)
{
    struct {
        struct minimask mask;
        uint64_t storage[FLOW_U64S];
    } common;

    minimask_combine(&common.mask, a->mask, b->mask, common.storage);
    return miniflow_equal_in_minimask(a->flow, b->flow, &common.mask);
}
