/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "hash.h"
#include "lib/flat-index.h"
#include "random.h"
#include "tests/unit/unit.h"
#include "util.h"

#define N_ITEMS 600

struct item {
    uint32_t hash;
    bool is_in;
    int n_visits;
    size_t part; /* Plus 1, or 0 if not known yet. */
};

static void
visit(void *item_, void *part_)
{
    struct item *item = item_;
    size_t part = *(size_t *) part_ + 1;

    assert_true(!item->part || item->part == part);
    item->part = part;
    item->n_visits++;
}

static void
assert_index_has(const struct flat_index *index, struct item items[])
{
    struct item *item;
    size_t n = 0;

    FLAT_INDEX_FOR_EACH (item, index) {
        item->n_visits++;
    }
    for (size_t part = 0; part < FLAT_INDEX_N_PARTS; part++) {
        n += flat_index_visit_part(index, part, visit, &part);
    }
    assert_int_equal(n, index->n);
    for (size_t i = 0; i < N_ITEMS; i++) {
        FLAT_INDEX_FOR_EACH_WITH_HASH (item, items[i].hash, index) {
            item->n_visits += item == &items[i];
        }
        assert_int_equal(items[i].n_visits, items[i].is_in ? 3 : 0);
        items[i].n_visits = 0;
    }
}

/* Three items share each hash.  Small tables make runs wrap around. */
TEST(flat_index_finds_each_item_once_by_hash_by_part_and_in_turn)
{
    for (uint32_t n = 3; n <= N_ITEMS; n += n / 2) {
        struct item items[N_ITEMS] = {{0}};
        struct flat_index index = {0};

        for (uint32_t i = 0; i < N_ITEMS; i++) {
            items[i].hash = hash_int(i / 3, n);
        }
        assert_index_has(&index, items);
        for (uint32_t turn = 1; turn <= 10 * n; turn++) {
            struct item *item = &items[random_range((int) n)];

            if (item->is_in || !random_range(8)) {
                flat_index_replace(&index, item->hash, item, NULL);
                item->is_in = false;
            } else {
                flat_index_insert(&index, item->hash, item);
                item->is_in = true;
            }
            if (turn % n == 0) {
                assert_index_has(&index, items);
            }
        }
        flat_index_destroy(&index);
    }
}

static size_t
get_longest_run(const struct flat_index *index)
{
    size_t longest = 0;
    size_t run = 0;

    for (size_t i = 0; i < index->n_slots; i++) {
        run = index->tags[i] ? run + 1 : 0;
        longest = MAX(longest, run);
    }
    return longest;
}

/* This is how a full table of ended sessions turns over.  New items also land
 * where the sweep has yet to make room. */
TEST(flat_index_stays_quick_while_a_sweep_replaces_its_items)
{
    const uint32_t n = 88000;
    uint32_t *hashes = xmalloc(2 * sizeof *hashes * n);
    struct flat_index index = {0};
    size_t position = 0;

    for (uint32_t i = 0; i < 2 * n; i++) {
        while (index.n == n) {
            uint32_t *hash = flat_index_next(&index, &position);

            if (hash && hash < &hashes[n]) {
                flat_index_replace(&index, *hash, hash, NULL);
            }
        }
        hashes[i] = hash_int(i, 0);
        flat_index_insert(&index, hashes[i], &hashes[i]);
        if (i % 4096 == 0) {
            assert_true(get_longest_run(&index) < 4096);
        }
    }
    assert_true(index.n_slots < 3 * index.n);
    flat_index_destroy(&index);
    free(hashes);
}

int
test_flat_index(void)
{
    const struct CMUnitTest flat_index_tests[] = {
        cmocka_unit_test(
            flat_index_finds_each_item_once_by_hash_by_part_and_in_turn),
        cmocka_unit_test(
            flat_index_stays_quick_while_a_sweep_replaces_its_items),
    };

    return cmocka_run_group_tests(flat_index_tests, NULL, NULL);
}
