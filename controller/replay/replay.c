/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "replay/replay.h"

#include "fatal-signal.h"
#include "ovs-ext/common/encap-parse.h"
#include "policy/decision.h"
#include "replay/frame.h"
#include "replay/local-datapath.h"
#include "replay/private-switch.h"

/* How many blocks may wait for the switch.  A power of 2. */
#define WINDOW 128

/* A block on its way from the input to the output. */
struct slot {
    struct block block;
    struct frame frame;
    enum skip skip; /* With SKIP_NONE, the packet is to be marked. */
    struct decision decision;
    bool changed;
};

struct run {
    const struct replay *replay;
    const struct policy *policy;
    struct summary *summary;
    struct decider *decider;
    struct rule_clock clock;
    struct private_switch sw; /* Only if the replay 'uses_switch'. */

    /* Without a switch, each block is written before the next is read. */
    uint64_t n_read;
    uint64_t n_written;
    size_t mask; /* One less than the number of slots. */
    struct slot slots[];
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

/* Returns why the packet in 'slot', which is unchanged, counts as skipped, if
 * it does. */
static enum skip
find_skip(const struct policy *policy, const struct slot *slot)
{
    const struct decision *d = &slot->decision;

    if (d->arrived[INNER] == NO_HEADER
        && !(policy->needs.traffic & (1U << d->traffic))
        && !may_be_overridden(&slot->frame.flow)) {
        return d->traffic >= TRAFFIC_IP ? SKIP_NOT_GTPU : SKIP_NOT_G_PDU;
    }
    return d->skip;
}

/* Adds the marked packet in 'slot' to the summary. */
static void
count_packet(struct run *run, const struct slot *slot)
{
    const struct decision *d = &slot->decision;
    bool has_outer = !slot->block.pdu;

    if (!has_outer && !slot->changed) {
        summary_skip(run->summary, SKIP_NO_IP_HEADER);
        return;
    }
    summary_add_source(run->summary, d->source);

    enum skip skip = slot->changed ? SKIP_NONE : find_skip(run->policy, slot);
    if (skip) {
        summary_skip(run->summary, skip);
        return;
    }

    struct summary_key key = {
        .traffic = d->is_classified ? d->traffic : SUMMARY_LATER_FRAGMENT,
        .direction = d->direction,
        .qi = d->qi,
        .dscp = {{has_outer ? d->arrived[OUTER] : NO_HEADER,
                  has_outer ? d->leaving[OUTER] : NO_HEADER},
                 {d->arrived[INNER], d->leaving[INNER]}}};
    summary_add(run->summary, &key, slot->changed);
}

/* Waits for the switch to return the packet in 'slot'.  The summary is to show
 * the DSCPs that the switch gave it, whatever the decision was. */
static char *
recv_packet(struct run *run, struct slot *slot)
{
    struct dp_packet *packet = &slot->frame.packet;
    char *error = private_switch_recv(&run->sw, packet, &slot->changed);

    local_datapath_read_dscps(packet, &slot->decision);
    return error;
}

/* Writes the oldest pending block to the output. */
static char *
write_block(struct run *run)
{
    struct slot *slot = &run->slots[run->n_written++ & run->mask];
    struct block *block = &slot->block;

    if (block->packet && slot->skip) {
        summary_skip(run->summary, slot->skip);
    } else if (block->packet) {
        char *error = run->replay->uses_switch ? recv_packet(run, slot) : NULL;

        if (error) {
            return error;
        }
        slot->changed = slot->changed && frame_to_block(&slot->frame, block);
        count_packet(run, slot);
    }
    return output_file_write(run->replay->out, block->data, block->size);
}

/* Sends the newly learned sessions to the switch, if there are any, once it
 * has returned the packets before the one that was read last. */
static char *
update_sessions(struct run *run)
{
    char *error = NULL;

    if (session_sync_is_current(run->sw.sync)) {
        return NULL;
    }
    while (!error && run->n_written + 1 < run->n_read) {
        error = write_block(run);
    }
    return error ? error : private_switch_update(&run->sw);
}

/* Advances the datapath to the time of 'block'.  With reflective rules, each
 * change of a session goes to the switch at once, because a session loses its
 * rules when it ends, even if it is back before its next packet. */
static char *
advance(struct run *run, const struct block *block)
{
    bool uses_switch = run->replay->uses_switch;
    char *error = uses_switch && run->policy->profile->reflects
                      ? update_sessions(run)
                      : NULL;

    if (!error && rule_clock_advance(&run->clock, block->usec)) {
        local_datapath_set_clock(run->clock.msec);
        if (uses_switch) {
            private_switch_set_clock(&run->sw, run->clock.msec);
        }
    }
    return error;
}

/* Hands the packet in 'slot' to the switch.  The summary needs the reflective
 * rules in this process too. */
static char *
send_packet(struct run *run, struct slot *slot)
{
    const struct gtpu_key *key = &slot->frame.flow.gtpu;
    char *error = key->valid || encap_is_clear(key->encap_type)
                      ? update_sessions(run)
                      : NULL;

    local_datapath_reflect(run->policy, &slot->decision, &slot->frame.packet);
    private_switch_send(&run->sw, &slot->frame.packet);
    return error;
}

/* Learns from the packet in 'slot', and marks it or has the switch mark it. */
static char *
take_packet(struct run *run, struct slot *slot)
{
    const struct replay *replay = run->replay;
    const struct target_class *target = replay->loaded->target;
    struct flow *flow = &slot->frame.flow;

    capture_learner_input(replay->learning, &slot->block);

    char *error = advance(run, &slot->block);
    slot->skip = frame_from_block(&slot->frame, &slot->block, run->policy);
    if (error || slot->skip) {
        return error;
    }
    if (target->reduce_to_outer) {
        target->reduce_to_outer(flow);
    }
    slot->decision = decider_run(run->decider, flow);
    if (replay->uses_switch) {
        return send_packet(run, slot);
    }
    slot->changed = local_datapath_mark(
        run->policy, &slot->decision,
        target->reduce_to_outer ? 0 : flow->nw_frag, &slot->frame.packet);
    return NULL;
}

/* Reads a block and takes its packet.  Sets '*done' at the end of the file. */
static char *
read_block(struct run *run, bool *done)
{
    struct slot *slot = &run->slots[run->n_read & run->mask];
    struct block *block = &slot->block;
    char *error = capture_read_block(run->replay->in, block);

    fatal_signal_run();
    if (error) {
        return error;
    }

    *done = !block->size;
    run->n_read += !*done;
    return block->packet ? take_packet(run, slot) : NULL;
}

/* Copies all blocks from the input to the output. */
static char *
pump(struct run *run)
{
    const struct replay *replay = run->replay;
    bool done = false;

    /* The first block is the file's header: a wrong file fails early. */
    char *error = read_block(run, &done);
    if (!error && replay->uses_switch) {
        error = private_switch_start(&run->sw, replay->loaded,
                                     &replay->learning->tunnels, replay->port);
    }

    while (!error && (!done || run->n_written < run->n_read)) {
        if (!done && run->n_read - run->n_written <= run->mask) {
            error = read_block(run, &done);
        } else {
            error = write_block(run);
        }
    }
    return error;
}

static char *
count_rules(struct run *run)
{
    struct summary *summary = run->summary;

    summary->reflects = true;
    if (run->replay->uses_switch) {
        return private_switch_count_rules(&run->sw, &summary->rules);
    }
    summary->rules = local_datapath_count_rules();
    return NULL;
}

/* Copies the input to the output, marked, and counts its packets in 'summary'.
 * Returns NULL, or an error that the caller must free. */
char *
replay_run(const struct replay *replay, struct summary *summary)
{
    size_t n_slots = replay->uses_switch ? WINDOW : 1;
    struct run *run =
        xzalloc_cacheline(sizeof *run + n_slots * sizeof *run->slots);

    run->replay = replay;
    run->policy = replay->loaded->policy;
    run->summary = summary;
    run->decider = decider_create(run->policy, replay->port);
    run->mask = n_slots - 1;
    local_datapath_init();

    char *error = pump(run);
    if (!error && run->policy->profile->reflects) {
        error = count_rules(run);
    }

    private_switch_stop(&run->sw);
    for (size_t i = 0; i < n_slots; i++) {
        frame_destroy(&run->slots[i].frame);
        block_destroy(&run->slots[i].block);
    }
    decider_destroy(run->decider);
    free_cacheline(run);
    return error;
}
