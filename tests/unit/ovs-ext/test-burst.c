/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "dp-packet.h"
#include "flow.h"
#include "netlink.h"
#include "ovs-ext/userspace/action/mark-burst.h"
#include "ovs-ext/userspace/action/mark-dscp.h"
#include "random.h"
#include "tests/unit/unit.h"

#define N_FLOWS 6
#define PLAIN_IP                     \
    "020000000002 020000000001 0800" \
    "45000014 00000000 40fd0000 c0000201 c000020a"

/* Flow 'i' sets DSCP 'i', unless that is 0, and outputs to one of 'n_ports'.
 * The last has a meter that drops all. */
struct burst {
    unsigned int n_ports;
    struct dp_packet_batch arrival;
    unsigned int flow_of[NETDEV_MAX_BURST]; /* N_FLOWS for none. */
    struct dp_packet_batch batches[N_FLOWS];
    struct ofpbuf actions[N_FLOWS];
    struct flow flow;
};

static size_t
burst_init(struct burst *b, struct burst_part parts[N_FLOWS])
{
    unsigned int n_choices = N_FLOWS + random_range(2);
    size_t size;
    uint8_t *frame = from_hex(PLAIN_IP, &size);
    size_t n_parts = 0;

    memset(b, 0, sizeof *b);
    b->n_ports = 1 + random_range(3);
    dp_packet_batch_init(&b->arrival);
    for (size_t i = 0; i < N_FLOWS; i++) {
        dp_packet_batch_init(&b->batches[i]);
    }
    for (int i = random_range(NETDEV_MAX_BURST); i >= 0; i--) {
        struct dp_packet *packet = dp_packet_clone_data(frame, size);
        unsigned int flow = random_range((int) n_choices);

        pkt_metadata_init(&packet->md, 0);
        flow_extract(packet, &b->flow);
        b->flow_of[b->arrival.count] = flow;
        dp_packet_batch_add(&b->arrival, packet);
        if (flow < N_FLOWS) {
            dp_packet_batch_add(&b->batches[flow], packet);
        }
    }

    for (unsigned int i = 0; i < N_FLOWS; i++) {
        struct mark_dscp mark = {.outer = {DSCP_SET, i}};
        struct ofpbuf *actions = &b->actions[i];

        ofpbuf_init(actions, 0);
        if (i) {
            mark_dscp_odp_put(&mark, actions);
        }
        if (i == N_FLOWS - 1) {
            nl_msg_put_u32(actions, OVS_ACTION_ATTR_METER, 1);
        }
        nl_msg_put_u32(actions, OVS_ACTION_ATTR_OUTPUT, i % b->n_ports);
        if (b->batches[i].count) {
            parts[n_parts++] = (struct burst_part) {
                &b->batches[i], &b->flow, actions->data, actions->size};
        }
    }
    free(frame);
    return n_parts;
}

/* Checks that 'part' has all the packets for its port, marked and in order. */
static size_t
check_part(const struct burst *b, const struct burst_part *part)
{
    uint32_t port = nl_attr_get_u32(part->actions);
    size_t n = 0;

    assert_int_equal(nl_attr_type(part->actions), OVS_ACTION_ATTR_OUTPUT);
    for (size_t i = 0; i < b->arrival.count; i++) {
        if (b->flow_of[i] < N_FLOWS - 1
            && b->flow_of[i] % b->n_ports == port) {
            const struct ip_header *ip = dp_packet_l3(b->arrival.packets[i]);

            assert_ptr_equal(part->packets->packets[n++],
                             b->arrival.packets[i]);
            assert_int_equal(ip->ip_tos, b->flow_of[i] << 2);
        }
    }
    assert_int_equal(part->packets->count, n);
    return n;
}

static void
drop_all(void *aux OVS_UNUSED, const struct burst_part *part)
{
    assert_int_equal(nl_attr_type(part->actions), OVS_ACTION_ATTR_METER);
    dp_packet_batch_init(part->packets);
}

TEST(packets_for_one_port_leave_in_order_of_arrival)
{
    for (int round = 0; round < 3000; round++) {
        struct burst_part parts[N_FLOWS];
        struct burst b;
        size_t n_parts = burst_init(&b, parts);
        size_t n_left = 0;

        for (size_t i = 0; i < b.arrival.count; i++) {
            n_left += b.flow_of[i] < N_FLOWS - 1;
        }
        n_parts = mark_burst(parts, n_parts, &b.arrival, drop_all, NULL);
        for (size_t i = 0; i < n_parts; i++) {
            n_left -= check_part(&b, &parts[i]);
        }
        assert_int_equal(n_left, 0);

        dp_packet_delete_batch(&b.arrival, true);
        for (size_t i = 0; i < N_FLOWS; i++) {
            ofpbuf_uninit(&b.actions[i]);
        }
    }
}

int
test_burst(void)
{
    const struct CMUnitTest burst_tests[] = {
        cmocka_unit_test(packets_for_one_port_leave_in_order_of_arrival),
    };

    return cmocka_run_group_tests(burst_tests, NULL, NULL);
}
