/* SPDX-License-Identifier: Apache-2.0 */

/* The way in and out of the pipeline: see pipeline.h. */

#include <config.h>

#include "targets/ovs-ext/pipeline.h"

#include "openflow/counter.h"
#include "openvswitch/dynamic-string.h"
#include "policy/skip.h"
#include "util.h"

BUILD_ASSERT_DECL(N_TABLES <= PROGRAM_N_TABLES);

void
pipeline_put_facts(struct facts facts, struct ds *match)
{
    if (facts.mask) {
        ds_put_format(match, ",reg0=%#x/%#x", facts.value, facts.mask);
    }
}

/* Adds a flow to 'step'.  'format' is as for program_add(). */
void
pipeline_add_step(struct pipeline *p, enum step step, unsigned int priority,
                  struct facts facts, const char *format, ...)
{
    struct ds s = DS_EMPTY_INITIALIZER;
    va_list args;

    pipeline_put_facts((struct facts){facts.value | step << REG0_STEP_SHIFT,
                                      facts.mask | REG0_STEP_MASK},
                       &s);
    va_start(args, format);
    ds_put_format_valist(&s, format, args);
    va_end(args);
    program_add(p->program, pipeline_table(p, TABLE_STEPS), priority, "%s",
                ds_cstr(&s));
    ds_destroy(&s);
}

/* Appends a call of 'step'. */
void
pipeline_put_step(const struct pipeline *p, enum step step, struct ds *actions)
{
    ds_put_format(actions, "load:%d->reg0[%d..%d],resubmit(,%u),", step,
                  REG0_STEP_SHIFT, log_2_floor(REG0_STEP_MASK),
                  pipeline_table(p, TABLE_STEPS));
}

/* Appends a call of 'table' if the program has grown. */
void
pipeline_put_call(const struct pipeline *p, enum table table,
                  size_t n_flows_before, struct ds *actions)
{
    if (p->program->n_flows > n_flows_before) {
        ds_put_format(actions, "resubmit(,%u),", pipeline_table(p, table));
    }
}

/* 'fragments', if nonnull, is what to do about them, and 'enter' says whether
 * to go through our tables. */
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
        ds_put_format(&actions, "resubmit(,%u),",
                      pipeline_table(p, TABLE_ENTER));
    }
    program_add(
        p->program, 0, PROGRAM_HOOK_PRIORITY,
        ",reg%u=0/%#x%s actions=%sload:1->reg%u[%u]," PROGRAM_HOOK_RETURN,
        layout->guard_reg, 1U << layout->guard_bit, match, ds_cstr(&actions),
        layout->guard_reg, layout->guard_bit);
    ds_destroy(&actions);
}

/* Takes 'match' too, but only to count it and to see to its fragments. */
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

static void
compile_hooks(struct pipeline *p)
{
    program_explain(p->program, "Mark, then let the bridge's flows forward");
    add_hook(p, ",gtpu_valid=1", NULL, true);
    if (p->needs.traffic & TRAFFIC_OF_IP) {
        add_hook(p, ",ip,nw_frag=not_later,gtpu_valid=0,gtpu_error=0", NULL,
                 true);
        add_hook(p, ",ipv6,nw_frag=not_later,gtpu_valid=0,gtpu_error=0", NULL,
                 true);
    } else {
        /* A match on UDP would cost all other traffic its simple match. */
        program_explain(p->program,
                        "Another datagram may have had this one's ID");
        add_hook(p, ",ip,nw_frag=first,gtpu_valid=0,gtpu_error=0", "forget",
                 false);
        add_hook(p, ",ipv6,nw_frag=first,gtpu_valid=0,gtpu_error=0", "forget",
                 false);
    }
    add_counting_hook(p, ",gtpu_error=1", SKIP_BAD_GTPU_HEADER);
    add_counting_hook(p, ",gtpu_error=2", SKIP_BAD_GTPU_EXTENSION);
    add_counting_hook(p, ",ip,nw_frag=later", SKIP_LATER_FRAGMENT);
    add_counting_hook(p, ",ipv6,nw_frag=later", SKIP_LATER_FRAGMENT);
}

static void
compile_first_fragments(struct pipeline *p, struct ds *actions)
{
    unsigned int table = pipeline_table(p, TABLE_FRAGMENT);

    program_explain(p->program, "Later fragments will get this DSCP");
    program_add(p->program, table, 1,
                ",ip,nw_frag=first actions=mark_dscp(fragments=remember)");
    program_add(p->program, table, 1,
                ",ipv6,nw_frag=first actions=mark_dscp(fragments=remember)");
    ds_put_format(actions, "resubmit(,%u),", table);
}

static void
compile_stages(struct pipeline *p)
{
    struct ds actions = DS_EMPTY_INITIALIZER;
    struct ds reading = DS_EMPTY_INITIALIZER;

    compile_direction(p, &actions);
    compile_dnns(p, &reading);
    compile_arrival(p, ds_cstr(&reading), &actions);
    compile_classes(p, &actions);
    compile_map(p, &reading);
    compile_signalled(p, &reading);
    compile_reflection(p, &reading);
    compile_demotion(p, &reading);
    compile_rules(p, &reading);
    compile_pass(p, false, ds_cstr(&reading), &actions);
    compile_marks(p, &actions);
    compile_recording(p, &actions);
    compile_excess(p, &actions);
    compile_first_fragments(p, &actions);
    compile_departure(p, &actions);
    compile_guarantee(p, &actions);
    compile_counters(p, &actions);

    program_explain(p->program, "Run each stage, on borrowed registers");
    program_add(p->program, pipeline_table(p, TABLE_ENTER), 1,
                " actions=push:xxreg0[],set_field:0->xxreg0,%spop:xxreg0[]",
                ds_cstr(&actions));
    ds_destroy(&reading);
    ds_destroy(&actions);
}

void
compile_ovs_ext(const struct profile *profile, struct program *program,
                struct diags *diags)
{
    struct pipeline p = {.profile = profile,
                         .needs = policy_get_needs(profile),
                         .program = program};

    compile_hooks(&p);
    compile_stages(&p);
    if (p.excess || program_is_full(program)) {
        diag_error(
            diags, p.excess ? p.excess->loc : (struct loc){1, 1},
            "the profile takes more than %d flows, which is the limit; "
            "a rule takes one for each combination of its lists' items, "
            "so shorten those or use networks and aligned ranges",
            PROGRAM_MAX_FLOWS);
    }
}
