/* SPDX-License-Identifier: Apache-2.0 */

/* The way in and out of the pipeline: see pipeline.h. */

#include <config.h>

#include "compile/ovs-ext/pipeline.h"

#include "compile/backend.h"
#include "openvswitch/dynamic-string.h"
#include "qosmap/session.h"
#include "util.h"

BUILD_ASSERT_DECL(N_TABLES <= PROGRAM_N_TABLES);

static unsigned int
encode_mark(struct dscp_mark mark)
{
    return mark.op << 8 | mark.dscp;
}

/* Appends an action that makes 'mark' the reading's choice for 'header'. */
void
pipeline_put_choice(struct pipeline *p, enum header header,
                    struct dscp_mark mark, struct ds *actions)
{
    p->chosen[header][mark.op][mark.dscp] = true;
    ds_put_format(actions, "%sload:%#x->reg%d[0..15]",
                  actions->length ? "," : "", encode_mark(mark),
                  MARK_REG(header));
}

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

static void
add_mark_flow(struct pipeline *p, unsigned int table, enum header header,
              struct dscp_mark mark)
{
    struct ds s = DS_EMPTY_INITIALIZER;

    dscp_mark_format(mark, header, &s);
    program_explain(p->program, "Mark %s %s", header_name(header),
                    ds_cstr(&s));

    ds_clear(&s);
    if (mark.op == DSCP_COPY) {
        ds_put_format(&s, "copy_%s)", header_name(!header));
    } else if (header == INNER) {
        ds_put_format(&s, "%d)", mark.dscp);
    } else {
        ds_put_format(&s, "%d),load:1->reg0[%d]", mark.dscp,
                      raw_ctz(REG0_OUTER_SET));
    }
    program_add(p->program, table, 1, ",reg%d=%#x actions=mark_dscp(%s=%s",
                MARK_REG(header), pipeline_agreed(p, encode_mark(mark)),
                header_name(header), ds_cstr(&s));
    ds_destroy(&s);
}

/* A DSCP that the session sets is noted, as add_mark_flow() does. */
static void
add_session_mark_flows(struct pipeline *p, unsigned int table,
                       enum header header)
{
    unsigned int value =
        pipeline_agreed(p, encode_mark((struct dscp_mark){DSCP_SESSION, 0}));

    program_explain(p->program, "Mark %s as the session says",
                    header_name(header));
    program_add(p->program, table, 1,
                ",reg%d=%#x actions=mark_dscp(%s=session)", MARK_REG(header),
                value, header_name(header));
    if (header == OUTER) {
        program_add(p->program, table, 2,
                    ",reg2=%#x,session_outer=%#x/%#x "
                    "actions=mark_dscp(outer=session),"
                    "move:session_outer[0..5]->reg2[0..5],load:1->reg0[%d]",
                    value, SESSION_MARK_SET, SESSION_MARK_OP,
                    raw_ctz(REG0_OUTER_SET));
    }
}

static void
compile_marks(struct pipeline *p, enum table offset, enum header header,
              struct ds *actions)
{
    unsigned int table = pipeline_table(p, offset);
    size_t n_flows = p->program->n_flows;

    for (int op = DSCP_SET; op <= DSCP_COPY; op++) {
        for (int dscp = 0; dscp <= DSCP_MAX; dscp++) {
            if (p->chosen[header][op][dscp]) {
                add_mark_flow(p, table, header, (struct dscp_mark){op, dscp});
            }
        }
    }
    add_session_mark_flows(p, table, header);
    pipeline_put_call(p, offset, n_flows, actions);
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
    program_add(p->program, 0, PROGRAM_HOOK_PRIORITY,
                ",reg%u=0/%#x%s actions=%sload:1->reg%u[%u],resubmit(,0)",
                layout->guard_reg, 1U << layout->guard_bit, match,
                ds_cstr(&actions), layout->guard_reg, layout->guard_bit);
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
    program_explain(p->program, "Count as skipped: %s", skip_name(skip));
    program_add_note(p->program, FLOW_COUNTER, pipeline_table(p, TABLE_ENTER),
                     2, match, "skip,%s", skip_name(skip));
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
    compile_marks(p, TABLE_MARK_INNER, INNER, &actions);
    compile_marks(p, TABLE_MARK_OUTER, OUTER, &actions);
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
