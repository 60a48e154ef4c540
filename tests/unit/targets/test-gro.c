/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "targets/ovs-bpf/install/gro.h"
#include "tests/unit/unit.h"

/* The change log of Linux 6.1.113 has "gso: fix udp gso fraglist segmentation
 * after pull from frag_list". */
static void
lists_are_pulled_only_on_a_kernel_that_survives_it(void **state OVS_UNUSED)
{
    assert_false(gro_lists_can_be_pulled("6.1.112", "#1 SMP"));
    assert_true(gro_lists_can_be_pulled("6.1.113", "#1 SMP"));
    assert_false(gro_lists_can_be_pulled("6.8.0-45-generic", "#45-Ubuntu"));
    assert_true(gro_lists_can_be_pulled("7.0.1", "#1 SMP"));
    assert_false(gro_lists_can_be_pulled(
        "6.1.0-26-amd64", "#1 SMP Debian 6.1.112-1 (2024-09-30)"));
    assert_true(gro_lists_can_be_pulled(
        "6.1.0-27-amd64", "#1 SMP Debian 6.1.115-1 (2024-11-01)"));
}

int
test_gro(void)
{
    const struct CMUnitTest gro_tests[] = {
        cmocka_unit_test(lists_are_pulled_only_on_a_kernel_that_survives_it),
    };

    return cmocka_run_group_tests(gro_tests, NULL, NULL);
}
