/* SPDX-License-Identifier: Apache-2.0 */

/* Encodes a policy as flows in table 0 that need nothing but OpenFlow 1.3.
 *
 * Each flow does all that its packets need, and has as its last action NORMAL
 * or the step to the layout's next table.  On a bridge,
 * targets/openflow13/install/fit.c puts that bridge's own forwarding in
 * the place of NORMAL.
 *
 * The program starts with a claim for each meter, in the same order. */

#include <config.h>

#include "targets/openflow13/encoder.h"

#include "openflow/cookie.h"
#include "openflow/program.h"
#include "openvswitch/dynamic-string.h"
#include "targets/openflow13/capabilities.h"
#include "targets/openflow13/flatten.h"
#include "util.h"

static uint32_t
first_meter(const struct layout *layout)
{
    return layout->has_first_meter ? layout->first_meter : 1;
}

static void
add_meter(struct program *program, const struct boundary *b, size_t number,
          const struct treatment *t, struct diags *diags)
{
    uint32_t id = first_meter(&program->layout) + program->n_meters;

    if (id > CLAIM_MAX_METER) {
        diag_error(diags, t->loc,
                   "openflow13 has no meter IDs above %d; lower --first-meter",
                   CLAIM_MAX_METER);
    }
    svec_add_nocopy(&program->meter_labels, treatment_label(t, b));
    program_put_meter(program,
                      (struct program_meter) {id, t->rate_kbps,
                                              treatment_burst_kbits(t, true)});

    program_explain(program, "Meter %u is qosmap's; no frame has this type",
                    id);
    program_add(program, 0, claim_priority(id), ",dl_type=0x%04x actions=drop",
                claim_eth_type(id))
        ->kind = TAG_CLAIM | number << TAG_CLAIM_BOUNDARY_SHIFT
                 | raw_ctz(t->dscps)
                 | (IS_POW2(t->dscps) ? 0 : TAG_CLAIM_MORE_DSCPS);
}

static void
add_meters(const struct profile *profile, struct program *program,
           struct diags *diags)
{
    for (size_t i = 0; i < profile->n_boundaries; i++) {
        const struct boundary *b = &profile->boundaries[i];

        for (size_t j = 0; j < b->n_treatments; j++) {
            if (b->treatments[j].rate_kbps) {
                add_meter(program, b, i + 1, &b->treatments[j], diags);
            }
        }
    }
}

/* Returns the ID that add_meters() gave to 'limit'. */
static uint32_t
find_meter(const struct profile *profile, const struct layout *layout,
           const struct treatment *limit)
{
    uint32_t id = first_meter(layout);

    for (const struct boundary *b = profile->boundaries;; b++) {
        for (size_t i = 0; i < b->n_treatments; i++) {
            if (&b->treatments[i] == limit) {
                return id;
            }
            id += b->treatments[i].rate_kbps != 0;
        }
    }
}

static void
format_reason(const struct flat_flow *flow, int version, struct ds *s)
{
    static const char *const views[] = {[VIEW_TUNNEL] = "GTP-U",
                                        [VIEW_FRAGMENT] = "Fragments",
                                        [VIEW_PLAIN] = "Other IP"};

    ds_put_format(s, "%s, IPv%d",
                  flow->view == VIEW_PLAIN
                          && flow->traffic == TRAFFIC_SIGNALLING
                      ? "Signalling"
                      : views[flow->view],
                  version);
    if (flow->direction != DIRECTION_UNKNOWN) {
        ds_put_format(s, ", %s", direction_name(flow->direction));
    }
    if (flow->boundary) {
        ds_put_format(s, ", boundary %s (line %u)", flow->boundary->name,
                      flow->boundary->match.loc.line);
    }
    if (flow->outer.source != SOURCE_NONE) {
        ds_put_cstr(s, ": outer ");
        dscp_mark_format(flow->outer.mark, OUTER, s);
        ds_put_format(s, " from %s (line %u)", source_name(flow->outer.source),
                      flow->outer.loc.line);
    } else if (!flow->boundary) {
        ds_put_cstr(s, ": an exception to what follows");
    }
}

static void
format_actions(const struct profile *profile, const struct layout *layout,
               const struct effect *e, struct ds *s)
{
    ds_put_cstr(s, " actions=");
    if (e->limit) {
        ds_put_format(s, "meter:%u,", find_meter(profile, layout, e->limit));
    }
    if (e->dscp >= 0) {
        ds_put_format(s, "set_field:%d->ip_dscp,", e->dscp);
    }
    if (e->vlan_priority >= 0) {
        ds_put_format(s, "set_field:%d->vlan_pcp,", e->vlan_priority);
    }
    if (e->queue >= 0) {
        ds_put_format(s, "set_queue:%d,", e->queue);
    }
    if (layout->next_table) {
        ds_put_format(s, "goto_table:%u", layout->next_table);
    } else {
        ds_put_cstr(s, "NORMAL");
    }
}

static uint16_t
get_tag(const struct flat_flow *flow)
{
    uint16_t counts =
        TAG_ROW_COUNTS | flow->direction
        | (flow->view == VIEW_TUNNEL ? 0 : TAG_ROW_PLAIN)
        | (flow->traffic == TRAFFIC_SIGNALLING ? TAG_ROW_SIGNALLING : 0);

    return TAG_ROW | (effect_is_none(&flow->effect) ? 0 : counts)
           | (flow->view == VIEW_FRAGMENT ? TAG_ROW_FRAGMENTS : 0);
}

static void
add_flows(const struct flattener *f, struct program *program,
          struct diags *diags)
{
    struct ds reason = DS_EMPTY_INITIALIZER;
    struct ds s = DS_EMPTY_INITIALIZER;

    for (size_t i = 0; i < f->flows.n && !diags->n_errors; i++) {
        const struct flat_flow *flow = &f->flows.items[i];

        if (flow->cube.mask.port_name && flow->cube.mask.port_number) {
            diag_error(diags, flow->loc,
                       "openflow13 cannot know whether \"%s\" is port %s; "
                       "give all ports by name, or all by number",
                       f->ports->names[flow->cube.value.port_name - 1],
                       f->ports->names[flow->cube.value.port_number - 1]);
        }

        ds_clear(&s);
        format_reason(flow, f->version, &s);
        if (strcmp(ds_cstr(&s), ds_cstr(&reason)) != 0) {
            program_explain(program, "%s", ds_cstr(&s));
            ds_clear(&reason);
            ds_put_cstr(&reason, ds_cstr(&s));
        }

        ds_clear(&s);
        cube_format(&flow->cube, f->version, f->ports, &s);
        format_actions(f->policy->profile, &program->layout, &flow->effect,
                       &s);
        program_add(program, 0, PROGRAM_HOOK_PRIORITY - flow->level, "%s",
                    ds_cstr(&s))
            ->kind = get_tag(flow);
    }
    ds_destroy(&reason);
    ds_destroy(&s);
}

static void
report_excess(const struct flattener *f, struct diags *diags)
{
    const struct rule *match = f->excess_match;
    const char *mend = "shorten the lists";

    if (!match) {
        mend =
            "each pair of gateways, of ue-pools or of nodes is one, so join "
            "them into fewer networks";
    } else if (rule_has_ends(match) && match->directions == BOTH_DIRECTIONS) {
        mend = "without \"direction\", each pair of this match's ports or "
               "addresses is one, so give that, shorten the lists";
    }
    diag_error(diags, f->excess,
               "openflow13 takes a flow for each combination of direction, "
               "boundary, rule and DSCP, and for each port of a range, and "
               "here IPv%d passes its limit of %d; %s, or "
               "%s",
               f->version, CUBES_MAX, mend, openflow13_capabilities.advice);
}

static void
compile_version(const struct policy *policy, int version,
                struct program *program, struct diags *diags)
{
    struct flattener f = {.policy = policy,
                          .ports = &program->ports,
                          .version = version,
                          .with_meters = program->layout.first_meter};

    flatten(&f);
    if (f.excess.line) {
        report_excess(&f, diags);
    } else {
        add_flows(&f, program, diags);
    }
    free(f.flows.items);
}

void
compile_openflow13(const struct policy *policy, struct program *program,
                   struct diags *diags)
{
    openflow13_check_gtpu(policy->profile, diags);
    if (program->layout.first_meter) {
        add_meters(policy->profile, program, diags);
    }
    for (int version = 4; version <= 6 && !diags->n_errors; version += 2) {
        compile_version(policy, version, program, diags);
    }
}
