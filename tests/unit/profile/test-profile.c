/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "import/cisco.h"
#include "openvswitch/dynamic-string.h"
#include "openvswitch/ofp-flow.h"
#include "policy/lint/lint.h"
#include "policy/policy.h"
#include "profile/profile.h"
#include "random.h"
#include "targets/compile.h"
#include "tests/unit/unit.h"

TEST(numbers_are_decimal_or_hexadecimal_but_never_octal)
{
    struct profile *p = must_parse("{version: 1, profiles: {p: {default: "
                                   "{outer: 010, inner: 0X0c}}}}");
    const struct marking *m = p->default_table->fallback.at[DOWNLINK];

    assert_int_equal(m[OUTER].mark.dscp, 10);
    assert_int_equal(m[INNER].mark.dscp, 12);
    profile_destroy(p);
}

TEST(own_keys_override_merged_ones)
{
    struct profile *p = must_parse("version: 1\n"
                                   "profiles:\n"
                                   "  p:\n"
                                   "    map:\n"
                                   "    - &a {5qi: 1, outer: 1, inner: 2}\n"
                                   "    - {outer: 3, <<: *a}\n");
    const struct marking *m = p->tables->entries[1].markings.at[UPLINK];

    assert_int_equal(m[OUTER].mark.dscp, 3);
    assert_int_equal(m[INNER].mark.dscp, 2);
    profile_destroy(p);
}

TEST(all_errors_are_reported_in_one_run)
{
    static const char text[] =
        "{version: 1, gateways: x, profiles: {p: {preset: y, z: 1}}}";
    struct diags diags = {.n = 0};

    assert_null(profile_parse(text, strlen(text), &diags));
    assert_int_equal(diags.n_errors, 3);
    diags_destroy(&diags);
}

static void
check_flows_parse(const struct profile *profile, struct diags *diags)
{
    struct layout layout = LAYOUT_DEFAULT;
    struct policy *policy = policy_create(profile);
    struct program *program =
        compile(policy, &layout, target_from_name("ovs-ext"), diags);

    policy_lint(profile, diags);
    for (size_t i = 0; i < program->n_flows; i++) {
        enum ofputil_protocol usable;
        struct ofputil_flow_mod fm;

        assert_null(parse_ofp_flow_mod_str(&fm, program->flows[i].text, NULL,
                                           NULL, OFPFC_ADD, &usable));
        minimatch_destroy(&fm.match);
        free(fm.ofpacts);
    }
    program_destroy(program);
    policy_destroy(policy);
}

TEST(damaged_profile_gives_an_error_or_flows_that_parse)
{
    static const char text[] =
        "version: 1\ngateways: [10.0.0.1, '::/0']\nqfi: {1-3: {qci: 1}}\n"
        "profiles:\n p:\n  map: [&a {5qi: 1, uplink: {inner: 1}}, <<: *a]\n"
        "dnns: {a: {ue-pools: 10.0.0.0/8}}\n"
        "rules:\n- {match: {vlan: [1-9, none], ue-port: 5}, outer: EF}\n"
        "boundaries:\n- {match: {dnn: a}, user-dscp: {1-9: 0},"
        " vlan-priority: {0: 1}, classes: [{dscp: 1, rate-limit: 1Mbps}]}";
    static const char letters[] = "0129-:,[]{}&*!#'\"\n \t<|~\xff";
    size_t n_valid = 0;

    for (int i = 0; i < 20000; i++) {
        char *copy = xmemdup(text, strlen(text));
        struct diags diags = {.n = 0};

        for (int n = random_range(2); n >= 0; n--) {
            copy[random_range(sizeof text - 1)] =
                letters[random_range(sizeof letters)];
        }

        struct profile *profile = profile_parse(copy, strlen(text), &diags);
        assert_int_equal(!profile, diags.n_errors != 0);
        if (profile) {
            check_flows_parse(profile, &diags);
            n_valid++;
        }
        profile_destroy(profile);
        diags_destroy(&diags);
        free(copy);
    }
    assert_true(n_valid > 100);
}

TEST(whatever_is_imported_is_a_valid_profile)
{
    static const char *const words[] = {
        "profile qos",
        "profile dnn",
        "qos-profile",
        "qci-qos-mapping",
        "associate",
        "dnn",
        "profile",
        "a",
        "A",
        "null",
        "Unmarked",
        "\"x:",
        "\xe9\x85",
        "exit",
        "no",
        "dscp-map qi5",
        "qci",
        "1",
        "uplink",
        "arp-priority-level",
        "user-datagram",
        "dscp-marking",
        "0x2e",
        "internal-qos",
        "\n",
        "\n  ",
        "dscp-\n",
        "x#",
        "network-function-list",
        "\xe2\x80\xa8",
        "dscp-map qi5 1 downlink encsp-header copy-inner",
        "qci 2 uplink user-datagram dscp-marking 0x01"};
    size_t n_imported = 0;

    for (int i = 0; i < 20000; i++) {
        struct ds text = DS_EMPTY_INITIALIZER;
        struct ds yaml = DS_EMPTY_INITIALIZER;
        struct diags diags = {.n = 0};

        for (int n = random_range(60); n > 0; n--) {
            ds_put_format(&text, "%s ",
                          words[random_range(ARRAY_SIZE(words))]);
        }
        if (import_cisco(ds_cstr(&text), text.length, &yaml, &diags)) {
            profile_destroy(must_parse(ds_cstr(&yaml)));
            n_imported++;
        }
        diags_destroy(&diags);
        ds_destroy(&yaml);
        ds_destroy(&text);
    }
    assert_true(n_imported > 1000);
}

int
test_profile(void)
{
    const struct CMUnitTest profile_tests[] = {
        cmocka_unit_test(numbers_are_decimal_or_hexadecimal_but_never_octal),
        cmocka_unit_test(own_keys_override_merged_ones),
        cmocka_unit_test(all_errors_are_reported_in_one_run),
        cmocka_unit_test(damaged_profile_gives_an_error_or_flows_that_parse),
        cmocka_unit_test(whatever_is_imported_is_a_valid_profile),
    };

    return cmocka_run_group_tests(profile_tests, NULL, NULL);
}
