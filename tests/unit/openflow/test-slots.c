/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "openflow/slots.h"
#include "profile/rule.h"
#include "random.h"
#include "tests/unit/unit.h"

/* Assigns the slots, checks them, and returns how many have moved. */
static size_t
assign(uint32_t slots[], size_t n)
{
    uint32_t *old = xmemdup(slots, n * sizeof *slots);
    size_t n_moved = 0;
    bool ascending = true;

    slots_assign(slots, n);
    for (size_t i = 0; i < n; i++) {
        ascending &= slots[i] > (i ? slots[i - 1] : 0);
        n_moved += old[i] && old[i] != slots[i];
    }
    assert_true(ascending);
    assert_true(slot_table(slots[n - 1]) < slots_n_tables(n));
    free(old);
    return n_moved;
}

TEST(most_rules_fit_and_leave_room_between)
{
    uint32_t *slots = xcalloc(RULES_MAX + 1, sizeof *slots);

    assign(slots + 1, RULES_MAX);
    assert_int_equal(assign(slots, RULES_MAX + 1), 0);
    free(slots);
}

TEST(adding_at_one_place_again_and_again_moves_few)
{
    enum {
        N = 3000
    };
    uint32_t slots[N] = {0};
    size_t n_moved = 0;

    assign(slots, N / 2);
    for (size_t n = N / 2; n < N; n++) {
        memmove(&slots[701], &slots[700], (n - 700) * sizeof *slots);
        slots[700] = 0;
        n_moved += assign(slots, n + 1);
    }
    assert_uint_in_range(n_moved / (N / 2), 0, 50);
}

TEST(any_slots_come_out_in_order)
{
    for (int round = 0; round < 2000; round++) {
        uint32_t base = random_range(2) ? 0 : SLOTS_PER_TABLE - 40;
        size_t n = 1 + random_range(100);
        uint32_t slots[100];

        for (size_t i = 0; i < n; i++) {
            slots[i] = random_range(4) ? base + random_range(60) : 0;
        }
        assign(slots, n);
        assert_int_equal(assign(slots, n), 0);
    }
}

int
test_slots(void)
{
    const struct CMUnitTest slots_tests[] = {
        cmocka_unit_test(most_rules_fit_and_leave_room_between),
        cmocka_unit_test(adding_at_one_place_again_and_again_moves_few),
        cmocka_unit_test(any_slots_come_out_in_order),
    };

    return cmocka_run_group_tests(slots_tests, NULL, NULL);
}
