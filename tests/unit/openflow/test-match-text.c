/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "openflow/match-text.h"
#include "svec.h"
#include "tests/unit/unit.h"

static void
count_hits(const char *match, uint8_t hits[256])
{
    char *end;
    unsigned long value = strtoul(strchr(match, '=') + 1, &end, 0);
    unsigned long mask = *end ? strtoul(end + 1, NULL, 0) : 0xff;

    assert_int_not_equal(mask, 0);
    for (unsigned int i = 0; i < 256; i++) {
        hits[i] += (i & mask) == value;
    }
}

TEST(matches_cover_every_range_exactly_once)
{
    for (uint32_t min = 0; min < 256; min++) {
        for (uint32_t max = min; max < 256; max++) {
            struct svec matches = SVEC_EMPTY_INITIALIZER;
            struct range range = {min, max};
            uint8_t expected[256] = {0};
            uint8_t hits[256] = {0};

            match_text_add_range(&matches, "f", 8, 0, range.min, range.max);
            for (size_t i = 0; i < matches.n; i++) {
                count_hits(matches.names[i], hits);
            }
            memset(expected + min, 1, max - min + 1);
            assert_memory_equal(hits, expected, sizeof hits);
            assert_uint_in_range(matches.n, 1, 14);
            svec_destroy(&matches);
        }
    }
}

TEST(widest_range_does_not_overflow)
{
    struct svec matches = SVEC_EMPTY_INITIALIZER;
    struct range range = {0, UINT32_MAX};

    match_text_add_range(&matches, "f", 32, 0, range.min, range.max);
    assert_int_equal(matches.n, 2);
    assert_string_equal(matches.names[1], ",f=0x80000000/0x80000000");
    svec_destroy(&matches);
}

int
test_match_text(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(matches_cover_every_range_exactly_once),
        cmocka_unit_test(widest_range_does_not_overflow),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
