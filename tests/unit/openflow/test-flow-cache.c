/* SPDX-License-Identifier: Apache-2.0 */

/* The lines that only a NIC brings about, after format_dpif_flow() in Open
 * vSwitch's lib/dpctl.c.  tests/kernel has the others from a real switch. */

#include <config.h>

#include "daemon/status/text.h"
#include "openflow/vswitchd/flow-cache.h"
#include "openvswitch/dynamic-string.h"
#include "sset.h"
#include "tests/unit/unit.h"

#define FLOW(PORT, PACKETS, PLACE, ACTIONS)                             \
    "ufid:62ba6885-df51-4c4d-98f8-8b875abe1f99, recirc_id(0),"          \
    "in_port(" #PORT "),eth_type(0x0800),ipv4(proto=17,tos=0x20/0xfc)," \
    " packets:" #PACKETS ", bytes:240, used:0.420s, " PLACE             \
    ", actions:" ACTIONS "\n"

static struct json *
summarize(const char *dump)
{
    struct sset ports;

    sset_from_delimited_string(&ports, "1 2", " ");

    struct json *json = flow_cache_summarize(dump, &ports);
    sset_destroy(&ports);
    return json;
}

static void
assert_text(const char *dump, const char *expected)
{
    struct json *json = summarize(dump);
    struct ds s = DS_EMPTY_INITIALIZER;

    status_format_offload(json, &s);
    assert_string_equal(ds_cstr(&s), expected);
    ds_destroy(&s);
    json_destroy(json);
}

TEST(flows_of_the_bridge_count_where_they_run)
{
    /* clang-format off */
    assert_text(
        "flow-dump from pmd on cpu core: 3\n"
        FLOW(1, 5000000000, "offloaded:yes, dp:dpdk", "mark_dscp(outer=46),2")
        FLOW(2, 1, "offloaded:yes, dp:tc", "set(ipv4(tos=0xb8/0xfc)),1")
        FLOW(12, 7, "offloaded:yes, dp:dpdk", "mark_dscp(outer=8),2")
        FLOW(1, 20, "offloaded:partial, dp:ovs",
             "mark_dscp(outer=copy_inner),2, dp-extra-info:miniflow_bits(4,1)")
        FLOW(1, 30, "dp:tc", "set(ipv6(tclass=0/0xfc)),2")
        FLOW(1, 40, "dp:ovs", "set(ipv4(ttl=3,tos=0xb9)),2")
        FLOW(1, 0, "dp:ovs", "mark_dscp(inner=10),2"),
        "  cached flows: 2 in hardware "
        "(5000000001 packets, with any left to software), "
        "1 partly in hardware (20 packets), 1 in tc (30 packets), "
        "2 in the datapath (40 packets)\n"
        "  marking: EF in hardware; copy-inner partly in hardware; "
        "CS0 in tc; EF, other in the datapath\n");
    /* clang-format on */
}

TEST(other_rewrites_are_not_marking)
{
    /* clang-format off */
    assert_text(
        FLOW(1, 1, "dp:tc", "set(ipv4(tos=0x1/0x3)),2")
        FLOW(1, 1, "dp:tc", "set(ipv4(ttl=3)),set(tunnel(tos=0xb8)),2")
        FLOW(1, 1, "dp:tc", "mark_dscp(count=dscp,bridge=1),2")
        FLOW(1, 1, "dp:tc", "drop"),
        "  cached flows: 4 in tc (4 packets)\n");
    /* clang-format on */
    assert_text("in_port(1), packets:", "  cached flows: none\n");
}

int
test_flow_cache(void)
{
    const struct CMUnitTest flow_cache_tests[] = {
        cmocka_unit_test(flows_of_the_bridge_count_where_they_run),
        cmocka_unit_test(other_rewrites_are_not_marking),
    };

    return cmocka_run_group_tests(flow_cache_tests, NULL, NULL);
}
