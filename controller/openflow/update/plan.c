/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "openflow/update/plan.h"

#include "openflow/reflect-claim.h"
#include "util.h"

static void
add_change(struct plan *plan, enum plan_step step, struct change change)
{
    struct changes *c = &plan->steps[step];

    if (c->n == c->allocated) {
        c->items = x2nrealloc(c->items, &c->allocated, sizeof *c->items);
    }
    c->items[c->n++] = change;
    plan->n_changes[change.op] += step < STEP_UNDO_METERS;
}

/* Plans to add 'flow', unless the installed flow 'old', which may be NULL, is
 * the same.  With 'signs', a flow without our importance is not the same. */
static void
plan_flow(struct plan *plan, const struct wire_flow *flow,
          const struct wire_flow *old, bool signs)
{
    bool is_claim = wire_flow_is_claim(flow);

    if (old && wire_flow_same_effect(old, flow)
        && !(signs && old->is_unsigned)) {
        return;
    }
    add_change(plan, is_claim ? STEP_CLAIM : STEP_FLOWS,
               (struct change) {.op = old ? CHANGE_REPLACE : CHANGE_ADD,
                                .flow = flow,
                                .old_flow = old});
    if (is_claim && !old) {
        add_change(plan, STEP_UNDO_CLAIMS,
                   (struct change) {.op = CHANGE_DELETE, .flow = flow});
    }
}

static int
compare_deletions(const void *a_, const void *b_)
{
    const struct change *a = a_;
    const struct change *b = b_;

    return wire_flow_compare_places(a->flow, b->flow);
}

static bool
changes_table_0(const struct desired *desired, const struct snapshot *snapshot)
{
    for (size_t i = 0; i < desired->n; i++) {
        const struct wire_flow *flow = desired->flows[i];

        if (!flow->table) {
            const struct wire_flow *old =
                wire_flows_find(&snapshot->flows, flow);

            if (!old || !wire_flow_same_effect(old, flow)) {
                return true;
            }
        }
    }
    return false;
}

static void
plan_flows(struct plan *plan, const struct snapshot *snapshot)
{
    /* A missing importance is no reason to change a flow.  But a hook that has
     * ours implies that all of our flows do: see flow-owner.h. */
    bool signs = changes_table_0(&plan->desired, snapshot);
    struct hmap wanted = HMAP_INITIALIZER(&wanted);
    struct changes *changes = &plan->steps[STEP_FLOWS];
    struct wire_flow *flow;

    for (size_t i = plan->desired.n; i-- > 0;) {
        flow = plan->desired.flows[i];
        if (!wire_flows_find(&wanted, flow)) {
            wire_flows_insert(&wanted, flow);
            plan_flow(plan, flow, wire_flows_find(&snapshot->flows, flow),
                      signs);
        }
    }

    size_t n_added = changes->n;
    HMAP_FOR_EACH (flow, node, &snapshot->flows) {
        if (!wire_flows_find(&wanted, flow)) {
            add_change(plan,
                       wire_flow_is_claim(flow) ? STEP_UNCLAIM : STEP_FLOWS,
                       (struct change) {.op = CHANGE_DELETE, .flow = flow});
        }
    }
    if (changes->n > n_added) {
        qsort(&changes->items[n_added], changes->n - n_added,
              sizeof *changes->items, compare_deletions);
    }
    plan->n_flows = hmap_count(&wanted);
    hmap_destroy(&wanted);
}

static char *
plan_meter(struct plan *plan, const struct program_meter *wanted,
           const struct snapshot *snapshot)
{
    const struct installed_meter *old =
        snapshot_find_meter(snapshot, wanted->id);
    bool exists = old && old->exists;
    bool is_right = snapshot_has_meter(snapshot, wanted);

    if (snapshot_meter_is_taken(snapshot, wanted)) {
        return xasprintf(
            "meter %u is in use by someone else; choose other IDs "
            "for qosmap with --first-meter",
            wanted->id);
    }
    if (!is_right) {
        add_change(plan, STEP_METERS_IN,
                   (struct change) {.op = exists ? CHANGE_REPLACE : CHANGE_ADD,
                                    .meter = *wanted});
    }
    if (!exists) {
        add_change(plan, STEP_UNDO_METERS,
                   (struct change) {.op = CHANGE_DELETE, .meter = *wanted});
    }
    return NULL;
}

static bool
is_wanted(const struct desired *desired, uint32_t meter)
{
    for (size_t i = 0; i < desired->n_meters; i++) {
        if (desired->meters[i].id == meter) {
            return true;
        }
    }
    return false;
}

/* Returns true if 'meter' has a claim, or failing that an ID that we would
 * give it: "ovs-ofctl del-flows" deletes claims and leaves meters. */
static bool
is_our_meter(const struct installed_meter *meter,
             const struct program *program)
{
    return meter->claim || meter->had_claim
           || program_meter_is_signed(&meter->config, LAYOUT_FIRST_METER)
           || (program && program->layout.has_first_meter
               && program_meter_is_signed(&meter->config,
                                          program->layout.first_meter));
}

/* Plans to delete our meters that are not wanted.  Deleting a meter deletes
 * the flows that use it, so a meter that someone else's flow uses is left
 * alone. */
static void
plan_stale_meters(struct plan *plan, const struct program *program,
                  const struct snapshot *snapshot)
{
    const struct installed_meter *meter;

    HMAP_FOR_EACH (meter, node, &snapshot->meters) {
        if (meter->exists && !meter->has_others && is_our_meter(meter, program)
            && !is_wanted(&plan->desired, meter->config.id)) {
            add_change(
                plan, STEP_METERS_OUT,
                (struct change) {.op = CHANGE_DELETE, .meter = meter->config});
        }
    }
}

/* Returns true if the bridge may have reflective rules that 'program', which
 * may be NULL, would not have made. */
static bool
has_stale_rules(const struct program *program, const struct snapshot *snapshot)
{
    for (size_t i = 0; i < snapshot->n_reflect_claims; i++) {
        if (!program
            || !reflect_claim_covers(&program->reflect_claim,
                                     &snapshot->reflect_claims[i])) {
            return true;
        }
    }
    return false;
}

/* Plans the changes from 'snapshot', a whole one, to 'plan->desired', which
 * the caller has filled in for 'program'.  With a null 'program' and nothing
 * desired, plans the removal of all that is ours.  Returns NULL, or an error
 * that the caller must free. */
char *
plan_make(struct plan *plan, const struct program *program,
          const struct snapshot *snapshot)
{
    char *error = NULL;

    plan->version = snapshot->version;
    for (size_t i = 0; !error && i < plan->desired.n_meters; i++) {
        error = plan_meter(plan, &plan->desired.meters[i], snapshot);
    }
    if (!error) {
        plan_flows(plan, snapshot);
        plan_stale_meters(plan, program, snapshot);
        plan->ends_rules = has_stale_rules(program, snapshot);
    }
    return error;
}

void
plan_clear(struct plan *plan)
{
    for (int step = 0; step < N_STEPS; step++) {
        free(plan->steps[step].items);
    }
    desired_destroy(&plan->desired);
    ds_destroy(&plan->other_changes);
    memset(plan, 0, sizeof *plan);
}

static void
format_change(const struct plan *plan, const struct change *change,
              struct ds *s)
{
    if (change->old_flow) {
        ds_put_char(s, '-');
        wire_flow_format(change->old_flow, plan->version, s);
        ds_put_char(s, '\n');
    }
    ds_put_char(s, change->op == CHANGE_DELETE ? '-' : '+');
    if (change->flow) {
        wire_flow_format(change->flow, plan->version, s);
    } else {
        program_format_meter(&change->meter, s);
    }
    ds_put_char(s, '\n');
}

/* Appends a line with "+" or "-" for each flow and meter that comes or goes.
 */
void
plan_format(const struct plan *plan, struct ds *s)
{
    for (int step = 0; step < STEP_UNDO_METERS; step++) {
        for (size_t i = plan->steps[step].n; i-- > 0;) {
            format_change(plan, &plan->steps[step].items[i], s);
        }
    }
    ds_put_cstr(s, ds_cstr_ro(&plan->other_changes));
}

void
plan_format_summary(const struct plan *plan, struct ds *s)
{
    ds_put_format(s, "%zu added, %zu changed, %zu removed",
                  plan->n_changes[CHANGE_ADD], plan->n_changes[CHANGE_REPLACE],
                  plan->n_changes[CHANGE_DELETE]);
}
