/* SPDX-License-Identifier: Apache-2.0 */

/* A libFuzzer target for all that the patched switch does with a packet.
 *
 * An input is a series of records: flags(1), a length(2), and an Ethernet
 * frame of that many bytes. */

#include <config.h>

#include "dp-packet.h"
#include "flow.h"
#include "lib/cursor.h"
#include "ovs-ext/userspace/action/mark-execute.h"
#include "ovs-ext/userspace/bridge-id.h"
#include "ovs-ext/userspace/reflect/reflect-table.h"
#include "ovs-ext/userspace/session/bridge-counts.h"
#include "packet-judge.h"

enum {
    F_REFLECT = 0x03,
    F_COPY_INNER = 0x04,
    F_COPY_OUTER = 0x08,
    F_SECONDS_SHIFT = 5,
};

#define MAX_RULES 4

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static long long int now;

static struct mark_dscp
make_action(uint8_t flags)
{
    struct dscp_mark copy = {DSCP_COPY, 0};

    return (struct mark_dscp) {
        .outer =
            flags & F_COPY_INNER ? copy : (struct dscp_mark) {DSCP_SET, 46},
        .inner =
            flags & F_COPY_OUTER ? copy : (struct dscp_mark) {DSCP_SET, 10},
        .excess = EXCESS_SET,
        .fragments = FRAGMENTS_REMEMBER,
        .count = COUNT_ALL,
        .reflect = {flags & F_REFLECT, false, 5, MAX_RULES, MAX_RULES - 1}};
}

/* Leaves out of 'flow' what marking may change. */
static void
extract(struct dp_packet *packet, struct flow *flow)
{
    flow_extract(packet, flow);
    flow->nw_tos &= IP_ECN_MASK;
    flow->gtpu.ip_dscp = 0;
    flow->gtpu.reflected_outer = flow->gtpu.reflected_inner = 0;
}

static void
take_frame(uint8_t flags, struct cursor frame)
{
    struct mark_dscp action = make_action(flags);
    struct dp_packet_batch batch;
    struct dp_packet packet;
    struct flow before;
    struct flow after;

    /* As in the switch, the IP header is aligned and nothing follows. */
    uint8_t *buffer = xmalloc(2 + frame.size);
    dp_packet_use_const(&packet, memcpy(buffer + 2, frame.data, frame.size),
                        frame.size);
    pkt_metadata_init(&packet.md, ODP_PORT_C(1));
    dp_packet_batch_init_packet(&batch, &packet);

    now += 1000LL * (flags >> F_SECONDS_SHIFT);
    reflect_table_set_clock(now);
    extract(&packet, &before);
    mark_dscp_execute(&batch, &action);
    extract(&packet, &after);

    ovs_assert(judge_marking(frame.data, buffer + 2, frame.size));
    ovs_assert(flow_equal(&before, &after));
    ovs_assert(reflect_table_get_stats(BRIDGE_ID_NONE).n_rules <= MAX_RULES);
    free(buffer);
}

int
LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct cursor input = cursor_over(data, size);

    now = 0;
    reflect_table_set_clock(now);
    bridge_counts_create(BRIDGE_ID_NONE);
    while (input.size) {
        uint8_t flags = cursor_u8(&input);
        size_t length = cursor_u16(&input);
        struct cursor frame = cursor_take(&input, MIN(length, input.size));

        if (frame.size >= ETH_HEADER_LEN) {
            take_frame(flags, frame);
        }
    }

    reflect_table_flush(BRIDGE_ID_NONE);
    ovs_assert(!reflect_table_get_stats(BRIDGE_ID_NONE).n_rules);
    ovsrcu_quiesce();
    return 0;
}
