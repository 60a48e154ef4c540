/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "ovs-ext/common/flow-use.h"
#include "random.h"
#include "tests/unit/unit.h"

#define N_FLOWS (3 * USE_SET_CELLS)

/* One set, and a tunnel whose QoS flows all hash to it. */
struct tracker {
    struct use_set set;
    uint32_t stamp;
};

/* Does what a datapath does for a packet of the entry whose index is 'qfi'. */
static void
take_packet(struct tracker *t, uint8_t qfi, uint32_t now, uint32_t period_bits)
{
    t->stamp = use_stamp_advance(t->stamp, now, period_bits);
    if (!(t->stamp & use_stamp_bit(qfi))) {
        use_set_log(&t->set, flow_use_hash(&(struct tunnel_id) {0}, qfi, 0),
                    now, period_bits);
        t->stamp |= use_stamp_bit(qfi);
    }
}

/* The times cross the end of the stamp's range, and the flows are too many for
 * the set. */
TEST(bounds_on_a_flows_idle_time_always_hold)
{
    for (uint32_t period_bits = 0; period_bits < 8; period_bits++) {
        uint32_t last[N_FLOWS] = {0};
        struct tracker t = {.stamp = 0};
        size_t n_forgotten = 0;

        random_set_seed(1 + period_bits);
        for (uint32_t now = USE_TIME_MASK - 999; now < USE_TIME_MASK + 999;
             now += 2) {
            uint8_t qfi = random_range(1 + random_range(N_FLOWS));

            take_packet(&t, qfi, now, period_bits);
            last[qfi] = now;

            struct flow_use use = {.qfi = random_range(N_FLOWS)};
            flow_use_answer(&use, t.stamp, &t.set, now);
            if (!last[use.qfi]) {
                assert_int_equal(use.max_idle, SESSION_NEVER_USED);
                continue;
            }

            uint32_t idle = marker_seconds(now - last[use.qfi]);
            assert_uint_in_range(idle, use.min_idle, use.max_idle);
            if (use.max_idle == SESSION_NEVER_USED) {
                n_forgotten++;
            } else {
                assert_true(use.max_idle - use.min_idle
                            <= marker_seconds(1 << period_bits) + 3);
            }
        }
        assert_true(n_forgotten);
    }
}

TEST(period_keeps_the_log_to_16384_tunnels_a_second)
{
    assert_int_equal(flow_use_period_bits(16384), 0);
    assert_int_equal(flow_use_period_bits(100000), 3);
    assert_int_equal(flow_use_period_bits(8000000), 9);
}

int
test_flow_use(void)
{
    const struct CMUnitTest flow_use_tests[] = {
        cmocka_unit_test(bounds_on_a_flows_idle_time_always_hold),
        cmocka_unit_test(period_keeps_the_log_to_16384_tunnels_a_second),
    };

    return cmocka_run_group_tests(flow_use_tests, NULL, NULL);
}
