/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "openvswitch/dynamic-string.h"
#include "policy/policy.h"
#include "targets/compile.h"
#include "targets/ovs-bpf/image.h"
#include "tests/unit/unit.h"

#define N_RULES 2000

/* Returns how many nodes the search of the rules visits at most. */
static size_t
count_steps(const struct image *image)
{
    const struct marker_node *nodes = image->arrays[IMAGE_NODES].data;
    uint32_t root = image->config.searches[STAGE_RULES].roots[UPLINK];
    size_t *steps = xcalloc(root + 1, sizeof *steps);

    /* A node comes after its successors. */
    for (uint32_t i = 1; i <= root; i++) {
        assert_true(nodes[i].yes < i && nodes[i].no < i);
        steps[i] = 1 + MAX(steps[nodes[i].yes], steps[nodes[i].no]);
    }

    size_t most = steps[root];
    free(steps);
    return most;
}

/* In 'match', each "#" is a number that no other rule has there. */
static size_t
count_steps_for(const char *match)
{
    struct ds text = DS_EMPTY_INITIALIZER;
    struct layout layout = LAYOUT_DEFAULT;
    struct diags diags = {.n = 0};

    ds_put_cstr(&text, "version: 1\nprofiles: {p: {}}\nrules:\n");
    for (int i = 0; i < N_RULES; i++) {
        int number = 1 + i * 733 % N_RULES;

        ds_put_cstr(&text, "- {outer: 8, match: {");
        for (const char *p = match; *p; p++) {
            if (*p == '#') {
                ds_put_format(&text, "%d", number);
                number += N_RULES;
            } else {
                ds_put_char(&text, *p);
            }
        }
        ds_put_cstr(&text, "}}\n");
    }

    struct profile *profile = must_parse(ds_cstr(&text));
    struct policy *policy = policy_create(profile);
    struct program *program =
        compile(policy, &layout, target_from_name("ovs-bpf"), &diags);
    size_t steps = count_steps(program_image(program));
    program_destroy(program);
    policy_destroy(policy);
    profile_destroy(profile);
    diags_destroy(&diags);
    ds_destroy(&text);
    return steps;
}

TEST(rules_that_a_field_tells_apart_are_not_tried_one_by_one)
{
    static const char *const matches[] = {
        "teid: #",
        "teid: [#, #]",
        "peer: '2001:db8::#', remote-address: [10.0.0.1, 10.0.0.2]",
        "peer: 192.0.2.10, vlan: [#, #]",
        "ue-address: ['::#', '1::#'], remote-port: [1, 3, 5, 7, 9]",
        "ue-address: [10.0.0.1, 10.0.0.3, 10.0.0.5], ue-port: [#, #]",
    };

    for (size_t i = 0; i < ARRAY_SIZE(matches); i++) {
        assert_uint_in_range(count_steps_for(matches[i]), 11, 100);
    }
}

int
test_graph(void)
{
    const struct CMUnitTest graph_tests[] = {
        cmocka_unit_test(
            rules_that_a_field_tells_apart_are_not_tried_one_by_one),
    };

    return cmocka_run_group_tests(graph_tests, NULL, NULL);
}
