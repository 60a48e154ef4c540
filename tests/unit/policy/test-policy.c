/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "flow.h"
#include "policy/interpreter.h"
#include "tests/unit/unit.h"

static int
look_up(const struct profile *p, int qi, int arp, enum header header)
{
    struct choice c =
        map_lookup(p->default_table, (struct qos) {qi, arp}, UPLINK, header);

    return c.mark.op == DSCP_SET ? c.mark.dscp : -1;
}

static struct verdict
decide(const struct profile *p, const struct flow *flow)
{
    struct policy *policy = policy_create(p);
    struct verdict v;

    policy_classify(policy, flow, NULL, &v);
    policy_decide(policy, &v);
    policy_destroy(policy);
    return v;
}

TEST(each_header_takes_the_first_source_that_gives_one)
{
    struct profile *p = must_parse(
        "{version: 1, profiles: {p: {preset: gsma-ir34, map: ["
        "{5qi: 1, outer: 1, inner: 2}, {5qi: 1, arp: 1-3, outer: 3},"
        "{5qi: 4, inner: 4}, {5qi: 5, outer: keep}],"
        "default: {outer: 5, inner: 6}}}}");

    assert_int_equal(look_up(p, 1, 3, OUTER), 3);
    assert_int_equal(look_up(p, 1, 3, INNER), 2);
    assert_int_equal(look_up(p, 1, 4, OUTER), 1);
    assert_int_equal(look_up(p, 1, 0, OUTER), 1);
    assert_int_equal(look_up(p, 4, 0, OUTER), 34);
    assert_int_equal(look_up(p, 5, 0, OUTER), -1);
    assert_int_equal(look_up(p, 5, 0, INNER), 6);
    assert_int_equal(look_up(p, 65, 0, OUTER), 5);
    assert_int_equal(look_up(p, 0, 0, OUTER), 5);
    profile_destroy(p);
}

TEST(qfi_is_not_a_5qi_unasked)
{
    struct profile *p =
        must_parse("{version: 1, profiles: {p: {preset: ietf}}}");
    struct flow flow = {
        .dl_type = htons(ETH_TYPE_IP),
        .gtpu = {.valid = 1, .msg_type = GTPU_G_PDU, .has_qfi = 1, .qfi = 1}};

    assert_int_equal(decide(p, &flow).leaving[OUTER], 0);
    profile_destroy(p);
}

TEST(unknown_direction_marks_only_where_both_agree)
{
    struct profile *p = must_parse(
        "{version: 1, gateways: 192.0.2.10, profiles: {p: {default: "
        "{inner: 1, uplink: {outer: 2}, downlink: {outer: 3}}}}}");
    struct flow flow = {
        .dl_type = htons(ETH_TYPE_IP),
        .gtpu = {.valid = 1, .msg_type = GTPU_G_PDU, .ip_version = 4}};

    assert_int_equal(decide(p, &flow).leaving[OUTER], 0);
    assert_int_equal(decide(p, &flow).leaving[INNER], 1);

    /* The container says downlink, until a gateway says otherwise. */
    flow.gtpu.present = GTPU_HAS_PDU_TYPE;
    assert_int_equal(decide(p, &flow).leaving[OUTER], 3);
    flow.nw_dst = htonl(0xc000020a);
    assert_int_equal(decide(p, &flow).leaving[OUTER], 2);
    profile_destroy(p);
}

int
test_policy(void)
{
    const struct CMUnitTest policy_tests[] = {
        cmocka_unit_test(each_header_takes_the_first_source_that_gives_one),
        cmocka_unit_test(qfi_is_not_a_5qi_unasked),
        cmocka_unit_test(unknown_direction_marks_only_where_both_agree),
    };

    return cmocka_run_group_tests(policy_tests, NULL, NULL);
}
