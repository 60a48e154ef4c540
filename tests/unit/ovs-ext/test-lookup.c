/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "hash.h"
#include "ovs-ext/userspace/match/gtpu-lookup.h"
#include "random.h"
#include "tests/unit/unit.h"

#define N_RULES 20

/* With only two values for a word, packets often meet rules and each other. */
static uint64_t
random_word(void)
{
    return random_range(8) ? 0 : UINT64_C(0x0101010101010101);
}

static void
random_mask(struct netdev_flow_key *mask)
{
    size_t n = 0;

    flowmap_init(&mask->mf.map);
    for (size_t i = 0; i < FLOW_U64S; i++) {
        if (i == GTPU_KEY_INDEX || (!random_range(12) && n < 16)) {
            flowmap_set(&mask->mf.map, i, 1);
            miniflow_values(&mask->mf)[n++] = random_uint64();
        }
    }
}

/* The hash is that of netdev_flow_key_init_masked(). */
static void
add_random_rule(struct dpcls_subtable *subtable, struct dpcls_rule *rule)
{
    const struct miniflow *mask = &subtable->mask.mf;
    uint64_t *values = miniflow_values(&rule->flow.mf);
    size_t n = miniflow_n_values(mask);
    uint32_t hash = 0;

    rule->mask = &subtable->mask;
    rule->flow.mf = *mask;
    for (size_t i = 0; i < n; i++) {
        values[i] = random_word() & miniflow_get_values(mask)[i];
        hash = hash_add64(hash, values[i]);
    }
    cmap_insert(&subtable->rules, &rule->cmap_node, hash_finish(hash, n * 8));
}

/* Packets with one 'stride' have one layout. */
static void
random_packet(struct netdev_flow_key *key, size_t stride)
{
    size_t n = 0;

    flowmap_init(&key->mf.map);
    for (size_t i = GTPU_KEY_INDEX % stride; i < FLOW_U64S; i += stride) {
        flowmap_set(&key->mf.map, i, 1);
        miniflow_values(&key->mf)[n++] = random_word();
    }
}

static bool
any_rule_matches(const struct dpcls_rule rules[],
                 const struct netdev_flow_key *key)
{
    for (size_t i = 0; i < N_RULES; i++) {
        if (dpcls_rule_matches_key(&rules[i], key)) {
            return true;
        }
    }
    return false;
}

/* Returns how many of the packets in 'keys_map' have a rule. */
static size_t
check_batch(uint32_t keys_map)
{
    static struct netdev_flow_key packets[NETDEV_MAX_BURST];
    static struct dpcls_rule rules[N_RULES];
    const struct netdev_flow_key *keys[NETDEV_MAX_BURST];
    struct dpcls_rule *found[NETDEV_MAX_BURST] = {NULL};
    struct dpcls_subtable subtable = {.rules = CMAP_INITIALIZER};
    const struct flowmap *map = &subtable.mask.mf.map;

    random_mask(&subtable.mask);
    subtable.mf_bits_set_unit0 = count_1bits(map->bits[0]);
    subtable.mf_bits_set_unit1 = count_1bits(map->bits[1]);
    assert_true(gtpu_lookup_suits(&subtable));
    for (size_t i = 0; i < N_RULES; i++) {
        add_random_rule(&subtable, &rules[i]);
    }
    for (size_t i = 0; i < NETDEV_MAX_BURST; i++) {
        random_packet(&packets[i], random_range(4) ? 2 : 3);
        keys[i] = &packets[i];
    }

    uint32_t found_map = gtpu_lookup(&subtable, keys_map, keys, found);
    for (size_t i = 0; i < NETDEV_MAX_BURST; i++) {
        bool has_rule = keys_map >> i & 1 && any_rule_matches(rules, keys[i]);

        assert_int_equal(found_map >> i & 1, has_rule);
        assert_true(has_rule ? dpcls_rule_matches_key(found[i], keys[i])
                             : !found[i]);
    }
    assert_int_equal(subtable.hit_cnt, count_1bits(found_map));
    cmap_destroy(&subtable.rules);
    return subtable.hit_cnt;
}

TEST(lookup_agrees_with_open_vswitchs_own_matching)
{
    size_t n_packets = 0;
    size_t n_hits = 0;

    random_set_seed(1);
    for (int i = 0; i < 2000; i++) {
        uint32_t keys_map = i % 2 ? UINT32_MAX : random_uint32();

        n_packets += count_1bits(keys_map);
        n_hits += check_batch(keys_map);
    }
    assert_uint_in_range(n_hits, n_packets / 10, n_packets * 9 / 10);
}

int
test_lookup(void)
{
    const struct CMUnitTest lookup_tests[] = {
        cmocka_unit_test(lookup_agrees_with_open_vswitchs_own_matching),
    };

    return cmocka_run_group_tests(lookup_tests, NULL, NULL);
}
