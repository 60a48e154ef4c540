/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "replay/replay.h"

#include <errno.h>

#include "fatal-signal.h"
#include "ovs-ext/common/encap-parse.h"
#include "policy/interpreter.h"
#include "replay/frame.h"
#include "replay/local-datapath.h"
#include "replay/private-switch.h"

/* A block on its way from the input to the output. */
struct slot {
    struct block block;
    struct frame frame;
    enum skip skip; /* With SKIP_NONE, the switch has the packet. */
};

struct run {
    const struct replay *replay;
    struct summary *summary;
    struct private_switch sw;
    struct rule_clock clock;

    struct slot slots[PRIVATE_SWITCH_WINDOW];
    uint64_t n_read;
    uint64_t n_written;
};

/* Returns true if a reflective rule or a demotion may decide the marking of
 * 'flow'. */
static bool
may_be_overridden(const struct flow *flow)
{
    const struct gtpu_key *key = &flow->gtpu;

    return (key->reflected_outer | key->reflected_inner) & REFLECTED_MATCH
           || key->session_guarantee == GUARANTEE_LOST;
}

/* Adds 'frame' to the summary.  Its packet is back from the switch, but its
 * flow key still describes the packet as it went in.  'has_outer' is false if
 * the capture lacks its outer header. */
static void
count_frame(struct run *run, struct frame *frame, bool has_outer, bool changed)
{
    const struct replay *replay = run->replay;
    const struct policy *policy = replay->loaded->policy;
    const struct target_class *target = replay->loaded->target;
    struct verdict v;
    struct flow after;

    if (!has_outer && !changed) {
        summary_skip(run->summary, SKIP_NO_IP_HEADER);
        return;
    }
    if (target->reduce_to_outer) {
        target->reduce_to_outer(&frame->flow);
    }

    /* Searching the profile's rules is slow, so do it only where the result
     * can change the summary. */
    policy_classify(policy, &frame->flow, replay->port, &v);
    if (!v.skip && may_be_overridden(&frame->flow)) {
        policy_decide(policy, &v);
        if (verdict_agrees(&v, OUTER)) {
            summary_add_source(run->summary, v.choices[0][OUTER].source);
        }
    } else if (!changed && !v.skip && v.arrived[INNER] == NO_HEADER) {
        if (policy->needs.traffic & (1U << v.traffic)) {
            policy_decide(policy, &v);
        } else {
            v.skip = v.traffic >= TRAFFIC_IP ? SKIP_NOT_GTPU : SKIP_NOT_G_PDU;
        }
    }
    if (v.skip && !changed) {
        summary_skip(run->summary, v.skip);
        return;
    }

    flow_extract(&frame->packet, &after);
    struct summary_key key = {
        .traffic = v.skip ? SUMMARY_LATER_FRAGMENT : v.traffic,
        .direction = v.skip ? DIRECTION_UNKNOWN : v.direction,
        .qi = v.qos.qi,
        .dscp = {{v.arrived[OUTER], after.nw_tos >> 2},
                 {v.arrived[INNER], v.arrived[INNER] != NO_HEADER
                                        ? after.gtpu.ip_dscp
                                        : NO_HEADER}}};
    if (!has_outer) {
        key.dscp[OUTER].before = key.dscp[OUTER].after = NO_HEADER;
    }
    summary_add(run->summary, &key, changed);
}

/* Writes the oldest pending block to the output, once the switch has returned
 * its packet. */
static char *
write_block(struct run *run)
{
    struct slot *slot = &run->slots[run->n_written++ % PRIVATE_SWITCH_WINDOW];
    struct block *block = &slot->block;

    if (block->packet && slot->skip) {
        summary_skip(run->summary, slot->skip);
    } else if (block->packet) {
        char *error = private_switch_recv(&run->sw, &slot->frame.packet);

        if (error) {
            return error;
        }
        count_frame(run, &slot->frame, !block->pdu,
                    frame_to_block(&slot->frame, block));
    }

    if (fwrite(block->data, 1, block->size, run->replay->out) != block->size) {
        return xasprintf("%s: cannot write it (%s)", run->replay->out_name,
                         ovs_strerror(errno));
    }
    return NULL;
}

/* Writes all pending blocks except the one read last, so that the switch holds
 * no frame. */
static char *
drain(struct run *run)
{
    char *error = NULL;

    while (!error && run->n_written + 1 < run->n_read) {
        error = write_block(run);
    }
    return error;
}

/* Sends the newly learned sessions to the switch, if there are any. */
static char *
update_sessions(struct run *run)
{
    if (session_sync_is_current(run->sw.sync)) {
        return NULL;
    }

    char *error = drain(run);
    return error ? error : private_switch_update(&run->sw);
}

/* Advances the reflective rules, in the switch and in this process, to the
 * time of 'block'.  Each change of a session is sent at once, because a
 * session loses its rules when it ends, even if it is back before its next
 * packet. */
static char *
update_rules(struct run *run, const struct block *block)
{
    char *error = update_sessions(run);

    if (!error && rule_clock_advance(&run->clock, block->usec)) {
        error = drain(run);
        local_datapath_set_clock(run->clock.msec);
        error = error ? error
                      : private_switch_set_clock(&run->sw, run->clock.msec);
    }
    return error;
}

/* Hands the packet in 'slot' to the switch, unless it is to be skipped. */
static char *
send_packet(struct run *run, struct slot *slot)
{
    const struct policy *policy = run->replay->loaded->policy;
    const struct gtpu_key *key = &slot->frame.flow.gtpu;

    capture_learner_input(run->replay->learning, &slot->block);

    char *error =
        policy->profile->reflects ? update_rules(run, &slot->block) : NULL;
    slot->skip = frame_from_block(&slot->frame, &slot->block, policy);
    if (error || slot->skip) {
        return error;
    }
    if (policy->profile->reflects) {
        local_datapath_reflect(policy, &slot->frame.packet, &slot->frame.flow,
                               run->replay->port);
    } else if (key->valid || encap_is_clear(key->encap_type)) {
        error = update_sessions(run);
    }
    return error ? error : private_switch_send(&run->sw, &slot->frame.packet);
}

/* Reads a block and hands its packet to the switch.  Sets '*done' at the end
 * of the file. */
static char *
read_block(struct run *run, bool *done)
{
    struct slot *slot = &run->slots[run->n_read % PRIVATE_SWITCH_WINDOW];
    struct block *block = &slot->block;
    char *error = capture_read_block(run->replay->in, block);

    fatal_signal_run();
    if (error) {
        return error;
    }

    *done = !block->size;
    run->n_read += !*done;
    return block->packet ? send_packet(run, slot) : NULL;
}

/* Starts the switch, and copies all blocks from the input to the output. */
static char *
pump(struct run *run)
{
    const struct replay *replay = run->replay;
    bool done = false;

    /* The first block is the file's header: a wrong file fails early. */
    char *error = read_block(run, &done);
    error =
        error ? error
              : private_switch_start(&run->sw, replay->loaded,
                                     &replay->learning->tunnels, replay->port);

    while (!error && (!done || run->n_written < run->n_read)) {
        if (!done && run->n_read - run->n_written < PRIVATE_SWITCH_WINDOW) {
            error = read_block(run, &done);
        } else {
            error = write_block(run);
        }
    }
    run->summary->reflects = replay->loaded->profile->reflects;
    return error || !run->summary->reflects
               ? error
               : private_switch_count_rules(&run->sw, &run->summary->rules);
}

/* Copies the input to the output, marked, and counts its packets in 'summary'.
 * Returns NULL, or an error that the caller must free. */
char *
replay_run(const struct replay *replay, struct summary *summary)
{
    struct run *run = xzalloc_cacheline(sizeof *run);

    run->replay = replay;
    run->summary = summary;
    for (size_t i = 0; i < PRIVATE_SWITCH_WINDOW; i++) {
        dp_packet_init(&run->slots[i].frame.packet, 0);
    }
    local_datapath_init();

    char *error = pump(run);

    private_switch_stop(&run->sw);
    for (size_t i = 0; i < PRIVATE_SWITCH_WINDOW; i++) {
        dp_packet_uninit(&run->slots[i].frame.packet);
        block_destroy(&run->slots[i].block);
    }
    free_cacheline(run);
    return error;
}
