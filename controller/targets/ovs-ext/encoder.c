/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "targets/ovs-ext/encoder.h"

#include "openflow/counter.h"
#include "openflow/egress.h"
#include "openflow/match-text.h"
#include "openflow/reflect-claim.h"
#include "openvswitch/dynamic-string.h"
#include "policy/skip.h"
#include "targets/ovs-ext/counters.h"
#include "targets/ovs-ext/marks.h"
#include "targets/ovs-ext/nodes.h"
#include "targets/ovs-ext/stages.h"
#include "util.h"

/* Adds a flow to table 0 for the packets of 'match'.  'fragments', if nonnull,
 * is the argument of that name for mark_dscp.  With 'enter', the packets go
 * through our tables. */
static void
add_hook(struct pipeline *p, const char *match, const char *fragments,
         bool enter)
{
    const struct layout *layout = &p->program->layout;
    struct ds actions = DS_EMPTY_INITIALIZER;

    if (fragments) {
        ds_put_format(&actions, "mark_dscp(fragments=%s),", fragments);
    }
    if (enter) {
        pipeline_put_call(p, TABLE_ENTER, &actions);
    }
    program_add(
        p->program, 0, PROGRAM_HOOK_PRIORITY,
        ",reg%u=0/%#x%s actions=%sload:1->reg%u[%u]," PROGRAM_HOOK_RETURN,
        layout->guard_reg, 1U << layout->guard_bit, match, ds_cstr(&actions),
        layout->guard_reg, layout->guard_bit);
    ds_destroy(&actions);
}

/* Adds a hook for packets that are not marked, but are counted as 'skip'. */
static void
add_counting_hook(struct pipeline *p, const char *match, enum skip skip)
{
    bool later = skip == SKIP_LATER_FRAGMENT;

    program_explain(p->program, "%s as skipped: %s",
                    later ? "Follow the first fragment, and count" : "Count",
                    skip_name(skip));
    add_hook(p, match, later ? "follow" : "forget", true);
    counter_add_skip(p->program, pipeline_table(p, TABLE_ENTER), 2, match,
                     skip_name(skip));
}

/* Adds the flows in table 0. */
static void
add_hooks(struct pipeline *p)
{
    program_explain(p->program, "Mark, then let the bridge's flows forward");
    add_hook(p, ",gtpu_valid=1", NULL, true);
    if (p->policy->needs.traffic & TRAFFIC_OF_IP) {
        add_hook(p, ",ip,nw_frag=not_later,gtpu_valid=0,gtpu_error=0", NULL,
                 true);
        add_hook(p, ",ipv6,nw_frag=not_later,gtpu_valid=0,gtpu_error=0", NULL,
                 true);
    } else {
        bool has_signalling = p->policy->needs.traffic & TRAFFIC_OF_SIGNALLING;

        if (has_signalling) {
            add_hook(p, ",ip,nw_frag=no,gtpu_valid=0,gtpu_error=0", NULL,
                     true);
            add_hook(p, ",ipv6,nw_frag=no,gtpu_valid=0,gtpu_error=0", NULL,
                     true);
        }

        /* A match on UDP would cost all other traffic its simple match. */
        program_explain(
            p->program,
            "Forget an earlier datagram with this first fragment's ID");
        add_hook(p, ",ip,nw_frag=first,gtpu_valid=0,gtpu_error=0", "forget",
                 has_signalling);
        add_hook(p, ",ipv6,nw_frag=first,gtpu_valid=0,gtpu_error=0", "forget",
                 has_signalling);
    }
    add_counting_hook(p, ",gtpu_error=1", SKIP_BAD_GTPU_HEADER);
    add_counting_hook(p, ",gtpu_error=2", SKIP_BAD_GTPU_EXTENSION);
    add_counting_hook(p, ",ip,nw_frag=later", SKIP_LATER_FRAGMENT);
    add_counting_hook(p, ",ipv6,nw_frag=later", SKIP_LATER_FRAGMENT);
}

/* No packet gets to these flows: see ovs-ext/userspace/match/port-flows.h. */
static void
add_port_flows(struct pipeline *p)
{
    const struct profile *profile = p->policy->profile;

    for (size_t i = 0; i < profile->n_gtpu_ports; i++) {
        program_explain(p->program, "Port %d is GTP-U's too (line %u)",
                        profile->gtpu_ports[i], profile->gtpu_ports_loc.line);
        program_add(p->program, pipeline_table(p, TABLE_CLAIMS), 3,
                    ",udp,tp_dst=%d,gtpu_error=%d actions=",
                    profile->gtpu_ports[i], GTPU_BAD_HEADER);
    }
}

/* Finds the packet's boundary.  'find_dnn' are the calls of the DNN's stages.
 */
static void
encode_boundaries(struct pipeline *p, const char *find_dnn, struct ds *actions)
{
    const struct profile *profile = p->policy->profile;
    struct ds calls = DS_EMPTY_INITIALIZER;

    ds_put_cstr(&calls, find_dnn);
    stages_encode(p, STAGE_BOUNDARY, STAGE_BOUNDARY, &calls);
    pipeline_put_pass(p, true, ds_cstr(&calls), actions);
    ds_destroy(&calls);

    for (unsigned int n = 1; n <= profile->n_boundaries; n++) {
        program_explain(p->program, "The packet crosses boundary %s",
                        profile->boundaries[n - 1].name);
        program_add(p->program, pipeline_table(p, TABLE_CROSS), 1,
                    ",reg2=%#x actions=load:%u->reg0[%d..31]",
                    pipeline_agreed(p, n), n, raw_ctz(REG0_BOUNDARY));
    }
    pipeline_put_call(p, TABLE_CROSS, actions);
    ds_put_cstr(actions, "load:0->reg2[],");
}

/* The action finds each packet's rates by itself. */
static void
put_excess(uint8_t excess, struct ds *actions)
{
    if (excess == EXCESS_DROP) {
        ds_put_cstr(actions, "mark_dscp(excess=drop),");
    } else if (excess) {
        ds_put_format(actions, "mark_dscp(excess=%d),", excess & DSCP_MAX);
    }
}

static void
encode_first_fragments(struct pipeline *p, struct ds *actions)
{
    program_explain(p->program, "Later fragments will get this DSCP");
    for (int version = 4; version <= 6; version += 2) {
        program_add(p->program, pipeline_table(p, TABLE_FRAGMENT), 1,
                    "%s,nw_frag=first actions=mark_dscp(fragments=remember)",
                    match_text_family(version));
    }
    pipeline_put_call(p, TABLE_FRAGMENT, actions);
}

static struct reg0_match
match_boundary(const struct profile *profile, const struct boundary *b)
{
    return reg0_with((struct reg0_match) {0, 0}, REG0_BOUNDARY,
                     b - profile->boundaries + 1);
}

/* Puts in reg2 the outer DSCP that a packet leaves with.  Reading that from
 * the packet takes a cached flow for each value, so it is done only where
 * marking has not set one. */
static void
encode_leaving_dscp(struct pipeline *p, struct ds *actions)
{
    const struct profile *profile = p->policy->profile;
    size_t n_flows = p->program->n_flows;

    for (size_t i = 0; i < profile->n_boundaries; i++) {
        const struct boundary *b = &profile->boundaries[i];
        struct reg0_match reg0 =
            reg0_with(match_boundary(profile, b), REG0_OUTER_SET, false);

        program_explain(p->program,
                        "Boundary %s goes by the DSCP as it leaves", b->name);
        for (int version = 4; boundary_has_egress(b) && version <= 6;
             version += 2) {
            program_add(p->program, pipeline_table(p, TABLE_LEAVING_DSCP), 1,
                        ",reg0=%#x/%#x%s actions=move:ip_dscp[]->reg2[0..5]",
                        reg0.value, reg0.mask, match_text_family(version));
        }
    }
    if (p->program->n_flows > n_flows) {
        pipeline_put_call(p, TABLE_LEAVING_DSCP, actions);
    }
}

static void
put_egress_match(const struct egress *d, const struct boundary *b, int dscp,
                 struct ds *s)
{
    reg0_put_match(match_boundary(d->profile, b), s);
    if (dscp != ANY_DSCP) {
        ds_put_format(s, ",reg2=%d/0x3f", dscp);
    }
}

/* Adds the flows for meters, queues and VLAN priorities.  A guarantee's queue
 * comes last, and so replaces a boundary's. */
static void
encode_egress(struct pipeline *p, struct ds *actions)
{
    const struct guarantee *g = &p->policy->profile->guarantee;
    struct egress d = {
        .profile = p->policy->profile,
        .program = p->program,
        .treatment_table = pipeline_table(p, TABLE_TREATMENT),
        .priority_table = pipeline_table(p, TABLE_VLAN_PRIORITY),
        .claim_table = pipeline_table(p, TABLE_CLAIMS),

        /* Behind a patch port, a meter would drop the first bridge's other
         * copies too.  Any mark_dscp gives this bridge a copy of its own. */
        .after_meter = "mark_dscp(outer=keep),",
        .put_match = put_egress_match};

    encode_leaving_dscp(p, actions);
    egress_compile(&d, actions);
    if (g->given) {
        struct reg0_match step =
            reg0_with((struct reg0_match) {0, 0}, REG0_STEP, STEP_QUEUE);

        program_explain(p->program, "The flow's rate is guaranteed (line %u)",
                        g->loc.line);
        program_add(
            p->program, pipeline_table(p, TABLE_STEPS), 1,
            ",reg0=%#x/%#x,session_guarantee=%d actions=set_queue:%" PRIu32,
            step.value, step.mask, GUARANTEE_KEPT, g->queue);
        pipeline_put_step(p, STEP_QUEUE, actions);
    }
}

/* Adds all the tables, and the flow in TABLE_ENTER that calls them. */
static void
encode_tables(struct pipeline *p)
{
    const struct profile *profile = p->policy->profile;
    struct ds actions = DS_EMPTY_INITIALIZER;
    struct ds per_direction = DS_EMPTY_INITIALIZER;

    stages_encode(p, STAGE_TO_GATEWAY, STAGE_DIRECTION, &actions);
    stages_encode(p, STAGE_POOL_DNN, STAGE_SESSION_DNN, &per_direction);
    if (profile->n_boundaries) {
        encode_boundaries(p, ds_cstr(&per_direction), &actions);
    }
    stages_encode(p, STAGE_REMAP_OUTER, STAGE_SESSION_CLASS, &actions);
    stages_encode(p, STAGE_MAP, STAGE_RULES, &per_direction);
    pipeline_put_pass(p, false, ds_cstr(&per_direction), &actions);
    marks_encode(p, &actions);
    stages_encode(p, STAGE_MAKE_RULE, STAGE_MAKE_RULE, &actions);
    reflect_claim_compile(profile, p->program,
                          pipeline_table(p, TABLE_CLAIMS));

    put_excess(profile->enforce.excess, &actions);
    encode_first_fragments(p, &actions);
    counters_encode_totals(p, &actions);
    encode_egress(p, &actions);
    counters_encode(p, &actions);
    nodes_encode(p, &actions);

    program_explain(p->program, "Run each stage, on borrowed registers");
    program_add(p->program, pipeline_table(p, TABLE_ENTER), 1,
                " actions=push:xxreg0[],set_field:0->xxreg0,%spop:xxreg0[]",
                ds_cstr(&actions));
    ds_destroy(&per_direction);
    ds_destroy(&actions);
}

void
compile_ovs_ext(const struct policy *policy, struct program *program,
                struct diags *diags)
{
    struct pipeline p = {.policy = policy, .program = program};

    add_hooks(&p);
    add_port_flows(&p);
    encode_tables(&p);
    if (p.excess.line || program_is_full(program)) {
        diag_error(
            diags, p.excess.line ? p.excess : (struct loc) {1, 1},
            "the profile takes more than %d flows, which is the limit; "
            "a rule takes one for each combination of its lists' items, "
            "so shorten those or use networks and aligned ranges",
            PROGRAM_MAX_FLOWS);
    }
}
