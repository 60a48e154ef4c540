/* SPDX-License-Identifier: Apache-2.0 */

/* "qosmap trace": explains how a profile marks one packet. */

#include <config.h>

#include "cli/commands.h"
#include "cli/explain.h"
#include "cli/input.h"
#include "cli/packet-builder.h"
#include "cli/print.h"
#include "cli/trace-sessions.h"
#include "fatal-signal.h"
#include "learn/link.h"
#include "lib/usage.h"
#include "policy/decision.h"
#include "replay/capture-learner.h"
#include "replay/frame.h"
#include "replay/local-datapath.h"
#include "replay/private-switch.h"
#include "targets/installer-provider.h"

struct tracer {
    const struct loaded *loaded;
    const char *port;
    struct capture_learner learning;
    struct trace_sessions sessions;
    uint64_t wanted; /* The number of the frame. */

    struct frame frame;
    struct decider *decider;
    struct rule_clock clock;
    struct private_switch sw; /* Started only for --flows. */
};

static enum skip
read_frame(struct tracer *t, const struct block *block)
{
    return frame_from_block(&t->frame, block, t->loaded->policy);
}

/* Makes the reflective rules of the frame that was read last. */
static void
reflect(struct tracer *t)
{
    struct decision d = decider_run(t->decider, &t->frame.flow);

    local_datapath_reflect(t->loaded->policy, &d, &t->frame.packet);
}

/* Has the frames before the wanted one make their reflective rules. */
static char *
make_rules(const struct block *block, bool is_wanted, void *tracer)
{
    struct tracer *t = tracer;
    struct private_switch *sw = t->sw.sync ? &t->sw : NULL;
    char *error = sw && !session_sync_is_current(sw->sync)
                      ? private_switch_update(sw)
                      : NULL;

    if (!error && rule_clock_advance(&t->clock, block->usec)) {
        local_datapath_set_clock(t->clock.msec);
        if (sw) {
            private_switch_set_clock(sw, t->clock.msec);
        }
    }
    if (error || is_wanted || read_frame(t, block)) {
        return error;
    }
    reflect(t);
    if (sw) {
        /* A meter may drop the frame, so wait for the clock behind it. */
        private_switch_send(sw, &t->frame.packet);
        private_switch_set_clock(sw, t->clock.msec);
        error = private_switch_update(sw);
    }
    return error;
}

/* A frame of a capture has the sessions and rules of those before it.  A
 * described packet has qosmapd's sessions. */
static char *
get_block(struct tracer *t, const struct args *args, struct block *block)
{
    if (t->wanted) {
        t->learning.after_frame =
            t->loaded->profile->reflects ? make_rules : NULL;
        t->learning.aux = t;
        return capture_learner_read(&t->learning, args->captures.names,
                                    args->captures.n, t->wanted, block);
    }

    struct dp_packet packet;
    dp_packet_init(&packet, 0);

    char *error =
        packet_build(args->operands + 1, args->n_operands - 1, &packet);
    block->captured = block->length = dp_packet_size(&packet);
    block->packet = block->data =
        xmemdup(dp_packet_data(&packet), block->length);
    block->link_type = LINK_TYPE_ETHERNET;
    dp_packet_uninit(&packet);
    if (!error && !t->loaded->target->reduce_to_outer
        && !read_frame(t, block)) {
        trace_sessions_fetch(&t->sessions, &t->frame.flow);
    }
    return error;
}

/* Prints the lines of Open vSwitch's trace that show a flow of ours. */
static char *
print_flows(struct tracer *t)
{
    char *trace = NULL;
    char *error = private_switch_update(&t->sw);

    error =
        error ? error : private_switch_trace(&t->sw, &t->frame.packet, &trace);
    if (!error) {
        const char *start = strstr(trace, "---\n");
        const char *end = strstr(trace, " 0. priority 0\n");

        end = end ? end : strstr(trace, "\nFinal flow:");
        start = start ? start + strlen("---\n") : trace;
        printf("\nOpenFlow flows, up to the bridge's own:\n%.*s",
               end ? (int) (end - start) : INT_MAX, start);
    }
    free(trace);
    return error;
}

static void
print_reflection(struct tracer *t, const struct verdict *v)
{
    struct reflect_stats before = local_datapath_count_rules();

    reflect(t);

    struct reflect_stats made = local_datapath_count_rules();
    made.n_created -= before.n_created;
    made.n_over_limit -= before.n_over_limit;
    made.n_over_subscriber_limit -= before.n_over_subscriber_limit;
    explain_reflection(t->loaded->profile, v, &made, t->wanted != 0);
}

/* Takes back the change that 'v' has for the inner header of 'packet', if the
 * switch would not write it.  Returns why, or else NULL. */
static const char *
guard_inner(const struct dp_packet *packet, struct verdict *v)
{
    const char *reason = v->skip || v->leaving[INNER] == v->arrived[INNER]
                             ? NULL
                             : local_datapath_check_inner(packet);

    if (reason) {
        v->leaving[INNER] = v->arrived[INNER];
    }
    return reason;
}

static char *
trace(struct tracer *t, const struct block *block)
{
    const struct target_class *target = t->loaded->target;
    const struct policy *policy = t->loaded->policy;
    enum skip skip = read_frame(t, block);
    struct flow *flow = &t->frame.flow;
    struct verdict v;

    if (skip) {
        explain_skip(skip);
        return NULL;
    }
    explain_packet(flow, !block->pdu);
    if (target->reduce_to_outer) {
        target->reduce_to_outer(flow);
        explain_outer_only(target->name, flow);
        printf("%-12snone used: %s takes none\n", "sessions", target->name);
    } else {
        trace_sessions_print(&t->sessions);
    }
    policy_classify(policy, flow, t->port, &v);
    policy_decide(policy, &v);

    bool outer_only = target->reduce_to_outer;
    struct no_class why = {.fact = NULL};
    if (flow->gtpu.valid && v.traffic == TRAFFIC_G_PDU && !v.qos.qi
        && !outer_only) {
        why = trace_sessions_explain(&t->sessions, &v);
    }

    const char *guard = guard_inner(&t->frame.packet, &v);
    explain_verdict(policy->profile, flow, &v, &why, outer_only);
    if (guard) {
        printf("%-12sthe inner header is not written, since %s\n", "", guard);
    }
    print_reflection(t, &v);
    return t->sw.sync ? print_flows(t) : NULL;
}

static char *
run(const struct args *args, const struct loaded *loaded, const char *port,
    uint64_t wanted)
{
    struct tracer t = {.loaded = loaded, .port = port, .wanted = wanted};
    struct block block = {.data = NULL};
    char *error = NULL;

    t.sessions = (struct trace_sessions) {args, .learning = &t.learning};
    local_datapath_init();
    t.decider = decider_create(loaded->policy, port);
    capture_learner_init(&t.learning, loaded->profile);
    if (args->options[OPTION_FLOWS]) {
        fatal_ignore_sigpipe();
        error = private_switch_start(&t.sw, loaded, &t.learning.tunnels, port);
    }

    error = error ? error : get_block(&t, args, &block);
    if (!error && !port) {
        warn_of_ports(loaded->profile, args->operands[0]);
    }
    error = error ? error : trace(&t, &block);

    private_switch_stop(&t.sw);
    capture_learner_destroy(&t.learning);
    trace_sessions_destroy(&t.sessions);
    decider_destroy(t.decider);
    frame_destroy(&t.frame);
    block_destroy(&block);
    return error;
}

int
cmd_trace(const struct args *args)
{
    bool from_capture = args->options[OPTION_CAPTURE];
    struct loaded loaded;

    if (from_capture == (args->n_operands > 1)
        || from_capture != !!args->options[OPTION_FRAME]) {
        usage_error("describe a packet, as in qfi=5,dst=192.0.2.10, or give "
                    "both --capture and --frame");
    }

    if (from_capture && args->options[OPTION_UNIXCTL]) {
        usage_error("give either --capture or --unixctl");
    }

    uint64_t wanted = option_to_number(args, OPTION_FRAME, 1, UINT_MAX, 0);
    char *port = get_in_port(args);
    if (!get_program(args, true, &loaded)) {
        free(port);
        return EXIT_FAILURE;
    }

    if (args->options[OPTION_FLOWS] && loaded.target->installer->attachment) {
        usage_error("--flows does not go with %s, whose program decides",
                    loaded.target->name);
    }

    int status = report_error(run(args, &loaded, port, wanted));
    loaded_clear(&loaded);
    free(port);
    return status;
}
