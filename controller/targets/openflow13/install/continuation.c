/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "targets/openflow13/install/continuation.h"

#include "flow.h"
#include "openvswitch/dynamic-string.h"
#include "openvswitch/ofp-actions.h"
#include "targets/openflow13/install/copy.h"
#include "util.h"

#define MAX_FLOWS_NAMED 5

/* Returns the table that 'a', of 'flow', sends packets to, or -1. */
static int
get_next_table(const struct parsed_flow *flow, const struct ofpact *a)
{
    if (a->type == OFPACT_GOTO_TABLE) {
        return ofpact_get_GOTO_TABLE(a)->table_id;
    }
    if (a->type == OFPACT_RESUBMIT) {
        uint8_t table = ofpact_get_RESUBMIT(a)->table_id;

        return table == OFPTT_ALL ? flow->table : table;
    }
    return a->type == OFPACT_CT
                   && ofpact_get_CT(a)->recirc_table != NX_CT_RECIRC_NONE
               ? ofpact_get_CT(a)->recirc_table
               : -1;
}

static bool
returns_to_table_0(const struct parsed_flow *flow)
{
    const struct ofpact *a;

    OFPACT_FOR_EACH_FLATTENED (a, flow->ofpacts, flow->ofpacts_len) {
        if (!get_next_table(flow, a)) {
            return true;
        }
    }
    return false;
}

/* Returns why a copy of 'flow' would behave unlike it, or NULL. */
static const char *
find_obstacle(const struct parsed_flow *flow)
{
    const struct ofpact *a;

    OFPACT_FOR_EACH_FLATTENED (a, flow->ofpacts, flow->ofpacts_len) {
        if (a->type == OFPACT_CONTROLLER
            || (a->type == OFPACT_OUTPUT
                && ofpact_get_OUTPUT(a)->port == OFPP_CONTROLLER)) {
            return "sends packets to a controller, which would not know a "
                   "copy of it";
        }
        if (a->type == OFPACT_LEARN && !ofpact_get_LEARN(a)->table_id) {
            return "adds flows to table 0, which a copy of that would lack";
        }
    }
    return flow->expires ? "has a timeout, which a copy of it would not share"
                         : NULL;
}

static int
compare_highest_first(const void *a_, const void *b_)
{
    const struct parsed_flow *a = *(const struct parsed_flow *const *) a_;
    const struct parsed_flow *b = *(const struct parsed_flow *const *) b_;

    return a->priority != b->priority ? b->priority - a->priority
                                      : (a > b) - (a < b);
}

/* Which of the bridge's flows a marked packet can reach, of the flows that are
 * in table 0 or lead back there. */
struct reach {
    const struct parsed_flow **flows; /* Highest priority first. */
    bool *reached; /* Whether our packets may come to each. */
    size_t n;

    const struct parsed_flow *stranded; /* A row that meets none in table 0. */
    bool has_gaps; /* Whether some packet of a row may meet none there. */
};

/* Notes which flows the packets of 'row' can reach once they are marked. */
static void
reach_add_row(struct reach *reach, const struct parsed_flow *row)
{
    struct minimatch leaving;
    bool reaches_any = false;
    int lowest = -1; /* Priority in table 0. */

    parsed_flow_get_output(row, &leaving);
    for (size_t i = 0; i < reach->n; i++) {
        const struct parsed_flow *other = reach->flows[i];

        if ((other->table || other->priority >= lowest)
            && minimatch_overlaps(&other->match, &leaving)) {
            reach->reached[i] = true;
            reaches_any |= !other->table;
            if (!other->table && parsed_flow_takes_all(other, &leaving)) {
                lowest = other->priority;
            }
        }
    }
    minimatch_destroy(&leaving);

    reach->has_gaps |= lowest < 0;
    if (!reaches_any && !reach->stranded) {
        reach->stranded = row;
    }
}

static void
reach_init(struct reach *reach, const struct flow_list *others,
           const struct flow_list *rows)
{
    *reach = (struct reach) {
        .flows = xcalloc(others->n, sizeof(struct parsed_flow *)),
        .reached = xcalloc(others->n, sizeof *reach->reached)};
    for (size_t i = 0; i < others->n; i++) {
        const struct parsed_flow *other = &others->items[i];

        if (!other->table || returns_to_table_0(other)) {
            reach->flows[reach->n++] = other;
        }
    }
    qsort(reach->flows, reach->n, sizeof(struct parsed_flow *),
          compare_highest_first);
    for (size_t i = 0; i < rows->n; i++) {
        reach_add_row(reach, &rows->items[i]);
    }
}

/* Adds 'warning', and takes ownership of it.  Keeps only the first few, as
 * there may be a warning for each of thousands of flows. */
static void
add_warning(struct continuation *s, char *warning)
{
    if (s->warnings.n < MAX_FLOWS_NAMED) {
        svec_add(&s->warnings, warning);
    } else if (s->warnings.n == MAX_FLOWS_NAMED) {
        svec_add(&s->warnings, "the same goes for more of the bridge's flows");
    }
    free(warning);
}

/* Adds copies of 'flow' to 's', or returns why it cannot be copied. */
static char *
copy_flow(struct continuation *s, const struct parsed_flow *flow)
{
    const char *obstacle = find_obstacle(flow);

    if (returns_to_table_0(flow)) {
        return parsed_flow_error(
            flow, "sends packets to table 0 again, where "
                  "openflow13 would mark them again; avoid that, "
                  "or use the target ovs-bpf or ovs-ext");
    }
    if (obstacle) {
        return parsed_flow_error(flow, "%s" MEND_NEXT_TABLE, obstacle);
    }
    if (copy_may_add_tag(flow)) {
        s->needs_gates = true;
        add_warning(
            s, parsed_flow_error(
                   flow, "seems to push a VLAN tag, but may be OpenFlow "
                         "1.0's mod_vlan_vid or mod_vlan_pcp, so packets "
                         "that arrive there with a tag are not marked; make "
                         "it two flows that match on whether there is a tag, "
                         "with vlan_tci=0x1000/0x1000 and vlan_tci=0/0x1fff"));
    }
    return copy_add(&s->copies, flow);
}

/* Warns that marked packets skip 'flow', unless all that it does is to send
 * packets to table 'next'. */
static void
check_skipped(struct continuation *s, const struct parsed_flow *flow,
              unsigned int next)
{
    const struct ofpact *a = flow->ofpacts;

    if (!flow->ofpacts_len || !ofpact_last(a, a, flow->ofpacts_len)
        || a->type == OFPACT_CT || get_next_table(flow, a) != (int) next) {
        add_warning(s, parsed_flow_error(
                           flow,
                           "is skipped by the packets that qosmap sends to "
                           "table %u, which may include some that it does not "
                           "mark; move it to that table or a later one",
                           next));
    }
}

/* Adds a gate that covers the packets of 'flow' as they are before marking.
 * The gate leaves out tagged packets that may reach one of 'pushes', the flows
 * whose copies are right only for untagged packets. */
static void
add_gate(struct continuation *s, const struct parsed_flow *flow,
         const struct parsed_flow *const pushes[], size_t n_pushes)
{
    struct minimatch widened;
    struct match match;

    minimatch_expand(&flow->match, &match);
    mf_set_wild(mf_from_id(MFF_IP_DSCP), &match, NULL);
    mf_set_wild(mf_from_id(MFF_VLAN_PCP), &match, NULL);
    minimatch_init(&widened, &match);

    bool is_exact = minimask_equal(widened.mask, flow->match.mask)
                    && !parsed_flow_is_clause(flow);
    bool untagged = false;
    for (size_t i = 0; !untagged && i < n_pushes; i++) {
        untagged = (!is_exact || pushes[i]->priority >= flow->priority)
                   && minimatch_overlaps(&pushes[i]->match, &widened);
    }
    minimatch_destroy(&widened);

    /* A conjunction's packets come in by its clauses. */
    if (match.wc.masks.conj_id || (untagged && match.flow.vlans[0].tci)) {
        return;
    }
    if (untagged) {
        match_set_vlan_vid(&match, 0);
    }
    flow_list_add(&s->gates, &match, 0, NULL, 0);
}

static void
add_gates(struct continuation *s, const struct reach *reach)
{
    const struct parsed_flow **pushes =
        xcalloc(reach->n, sizeof(struct parsed_flow *));
    size_t n_pushes = 0;

    for (size_t i = 0; i < reach->n; i++) {
        if (reach->reached[i] && copy_may_add_tag(reach->flows[i])) {
            pushes[n_pushes++] = reach->flows[i];
        }
    }
    for (size_t i = 0; i < reach->n; i++) {
        if (reach->reached[i]) {
            add_gate(s, reach->flows[i], pushes, n_pushes);
        }
    }
    free(pushes);
}

static void
warn_of_miss(struct continuation *s, const struct parsed_flow *row)
{
    struct ds packets = DS_EMPTY_INITIALIZER;

    minimatch_format(&row->match, NULL, NULL, &packets, OFP_DEFAULT_PRIORITY);
    svec_add_nocopy(
        &s->warnings,
        xasprintf("table 0 has no flow for packets such as \"%s\", so they "
                  "are not marked; give the bridge its flows before applying, "
                  "or give --next-table",
                  ds_cstr(&packets)));
    ds_destroy(&packets);
}

/* Works out how the packets of 'rows' go on through the bridge's flows,
 * 'others', starting in table 'next'.  Initializes 's' even on failure.
 * Returns NULL, or an error that the caller must free. */
char *
continuation_find(struct continuation *s, const struct flow_list *others,
                  const struct flow_list *rows, unsigned int next)
{
    struct reach reach;
    char *error = NULL;

    reach_init(&reach, others, rows);
    *s = (struct continuation) {.needs_gates = reach.has_gaps && !next};
    for (size_t i = 0; !error && i < reach.n; i++) {
        if (reach.reached[i] && next && !reach.flows[i]->table) {
            check_skipped(s, reach.flows[i], next);
        } else if (reach.reached[i]) {
            error = copy_flow(s, reach.flows[i]);
        }
    }
    if (!error && s->needs_gates) {
        add_gates(s, &reach);
    }
    if (reach.stranded && !next) {
        warn_of_miss(s, reach.stranded);
    }
    free(reach.reached);
    free(reach.flows);
    return error;
}

void
continuation_destroy(struct continuation *s)
{
    flow_list_destroy(&s->copies);
    flow_list_destroy(&s->gates);
    svec_destroy(&s->warnings);
}
