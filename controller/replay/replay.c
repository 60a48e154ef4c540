/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "replay/replay.h"

#include <errno.h>

#include "bitmap.h"
#include "fatal-signal.h"
#include "openvswitch/ofp-port.h"
#include "policy/evaluate.h"
#include "replay/capture.h"
#include "replay/frame.h"
#include "replay/hairpin.h"

/* A block on its way from the input to the output. */
struct slot {
    struct block block;
    struct frame frame;
    enum skip skip; /* With SKIP_NONE, the switch has the packet. */
};

struct run {
    const struct replay *replay;
    struct needs needs;
    struct tally *tally;
    struct capture capture;
    struct hairpin hairpin;

    struct slot slots[HAIRPIN_WINDOW];
    uint64_t n_read;
    uint64_t n_written;
};

static uint16_t
take_free_number(unsigned long *taken)
{
    size_t number = bitmap_scan(taken, false, 1, UINT16_MAX);

    bitmap_set1(taken, number);
    return number;
}

/* Gives each port that the rules name a number of its own, in 'ports'.
 * Returns the number of the port that the capture arrives on. */
static ofp_port_t
number_ports(const struct replay *replay, struct ofputil_port_map *ports)
{
    const struct profile *profile = replay->profile;
    unsigned long *taken = bitmap_allocate(UINT16_MAX + 1);
    struct svec names = SVEC_EMPTY_INITIALIZER;
    ofp_port_t port;

    for (size_t i = 0; i < profile->n_rules; i++) {
        svec_append(&names, &profile->rules[i].ports);
    }
    if (replay->port) {
        svec_add(&names, replay->port);
    }
    svec_sort_unique(&names);

    for (size_t i = 0; i < names.n; i++) {
        if (!port_is_name(names.names[i])
            && ofputil_port_from_string(names.names[i], NULL, &port)) {
            bitmap_set1(taken, ofp_to_u16(port));
        }
    }
    for (size_t i = 0; i < names.n; i++) {
        if (port_is_name(names.names[i])) {
            ofputil_port_map_put(ports, u16_to_ofp(take_free_number(taken)),
                                 names.names[i]);
        }
    }

    if (!replay->port) {
        port = u16_to_ofp(take_free_number(taken));
    } else if (port_is_name(replay->port)) {
        port = ofputil_port_map_get_number(ports, replay->port);
    } else {
        ofputil_port_from_string(replay->port, NULL, &port);
    }
    svec_destroy(&names);
    bitmap_free(taken);
    return port;
}

static char *
start_switch(struct run *run)
{
    struct ofputil_port_map ports = OFPUTIL_PORT_MAP_INITIALIZER(&ports);
    ofp_port_t port = number_ports(run->replay, &ports);
    char *error =
        hairpin_start(&run->hairpin, run->replay->program, &ports, port);

    ofputil_port_map_destroy(&ports);
    return error;
}

/* Returns why the profile passes over 'flow', if it does. */
static enum skip
find_skip(const struct run *run, const struct flow *flow)
{
    enum traffic traffic;

    if (flow->gtpu.ip_version) {
        return SKIP_NONE;
    }
    if (flow->gtpu.error) {
        return flow->gtpu.error == GTPU_BAD_HEADER ? SKIP_BAD_GTPU_HEADER
                                                   : SKIP_BAD_GTPU_EXTENSION;
    }
    if (!policy_traffic(flow, &traffic)) {
        return flow->gtpu.valid ? SKIP_NOT_G_PDU : SKIP_LATER_FRAGMENT;
    }

    struct mark_dscp mark = {{DSCP_KEEP, 0}, {DSCP_KEEP, 0}};
    if (run->needs.traffic & (1U << traffic)) {
        mark = policy_decide(run->replay->profile, flow, run->replay->port);
    }
    if (mark.outer.op == DSCP_SET) {
        return SKIP_NONE;
    }
    if (traffic != TRAFFIC_G_PDU) {
        return traffic == TRAFFIC_IP ? SKIP_NOT_GTPU : SKIP_NOT_G_PDU;
    }
    return mark.outer.op == DSCP_KEEP && mark.inner.op == DSCP_KEEP
               ? SKIP_NONE
               : SKIP_NO_INNER_IP;
}

static uint8_t
get_dscp(const struct flow *flow, enum header header)
{
    if (header == OUTER) {
        return flow->nw_tos >> 2;
    }
    return flow->gtpu.ip_version ? flow->gtpu.ip_dscp : TALLY_NO_HEADER;
}

/* Counts 'frame', whose packet is back from the switch and whose flow still
 * describes it as it went in. */
static void
count_frame(struct run *run, struct frame *frame, bool changed)
{
    const struct profile *profile = run->replay->profile;
    const struct flow *before = &frame->flow;
    enum skip skip = changed ? SKIP_NONE : find_skip(run, before);
    enum traffic traffic = TRAFFIC_IP;
    struct flow after;

    if (skip) {
        tally_skip(run->tally, skip);
        return;
    }
    policy_traffic(before, &traffic);
    flow_extract(&frame->packet, &after);

    struct tally_key key = {.traffic = traffic,
                            .direction = policy_direction(profile, before),
                            .qi = policy_qos(profile, before).qi};
    for (int header = 0; header < N_HEADERS; header++) {
        key.dscp[header].before = get_dscp(before, header);
        key.dscp[header].after = get_dscp(&after, header);
    }
    tally_add(run->tally, &key, changed);
}

static char *
write_block(struct run *run)
{
    struct slot *slot = &run->slots[run->n_written++ % HAIRPIN_WINDOW];
    struct block *block = &slot->block;

    if (block->packet && slot->skip) {
        tally_skip(run->tally, slot->skip);
    } else if (block->packet) {
        char *error = hairpin_recv(&run->hairpin, &slot->frame.packet);

        if (error) {
            return error;
        }
        count_frame(run, &slot->frame, frame_to_block(&slot->frame, block));
    }

    if (fwrite(block->data, 1, block->size, run->replay->out) != block->size) {
        return xasprintf("%s: cannot write it (%s)", run->replay->out_name,
                         ovs_strerror(errno));
    }
    return NULL;
}

/* Reads a block and hands its packet to the switch.  Sets '*done' at the end
 * of the file. */
static char *
read_block(struct run *run, bool *done)
{
    struct slot *slot = &run->slots[run->n_read % HAIRPIN_WINDOW];
    struct block *block = &slot->block;
    char *problem = capture_read(&run->capture, block);

    fatal_signal_run();
    if (!problem && block->packet
        && !frame_supports_link_type(block->link_type)) {
        problem = xasprintf("link type %u is not supported; use Ethernet, "
                            "Linux cooked, raw IP or loopback",
                            block->link_type);
    }
    if (problem) {
        char *error = xasprintf("%s: %s", run->replay->in_name, problem);

        free(problem);
        return error;
    }

    *done = !block->size;
    run->n_read += !*done;
    if (!block->packet) {
        return NULL;
    }
    slot->skip = frame_from_block(&slot->frame, block, &run->needs);
    return slot->skip ? NULL
                      : hairpin_send(&run->hairpin, &slot->frame.packet);
}

static char *
pump(struct run *run)
{
    const struct replay *replay = run->replay;
    bool done = false;

    /* The first block is the file's header: a wrong file fails early. */
    char *error = read_block(run, &done);
    error = error ? error : start_switch(run);

    while (!error && (!done || run->n_written < run->n_read)) {
        if (!done && run->n_read - run->n_written < HAIRPIN_WINDOW) {
            error = read_block(run, &done);
        } else {
            error = write_block(run);
            replay->progress(run->tally->n_packets, run->capture.n_bytes,
                             replay->aux);
        }
    }
    return error;
}

/* Copies the input to the output, marked, and counts its packets in 'tally'.
 * Returns NULL, or an error that the caller must free. */
char *
replay_run(const struct replay *replay, struct tally *tally)
{
    struct run *run = xzalloc_cacheline(sizeof *run);

    run->replay = replay;
    run->needs = policy_get_needs(replay->profile);
    run->tally = tally;
    run->capture.file = replay->in;
    for (size_t i = 0; i < HAIRPIN_WINDOW; i++) {
        frame_init(&run->slots[i].frame);
    }
    flow_limit_vlans(FLOW_MAX_VLAN_HEADERS);

    char *error = pump(run);

    hairpin_stop(&run->hairpin);
    for (size_t i = 0; i < HAIRPIN_WINDOW; i++) {
        frame_destroy(&run->slots[i].frame);
        free(run->slots[i].block.data);
    }
    capture_destroy(&run->capture);
    free_cacheline(run);
    return error;
}
