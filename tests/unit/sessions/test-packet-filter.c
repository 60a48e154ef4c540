/* SPDX-License-Identifier: Apache-2.0 */

/* Filters on a few values of three fields, against the datapath's matching. */

#include <config.h>

#include "openvswitch/dynamic-string.h"
#include "ovs-ext/common/session-entry.h"
#include "random.h"
#include "sessions/model/flow-text.h"
#include "tests/unit/unit.h"

/* A packet is a number with 3 bits for each field.  The filters' ranges end at
 * 6, so that none is as wide as no condition. */
#define N_PACKETS 512

static bool
takes(const struct packet_filter *f, int packet)
{
    static const uint8_t ip[4] = {0x45};
    struct gtpu_key key = {
        .ip_version = 4,
        .inner_present = INNER_HAS_PROTO | INNER_HAS_TP_SRC,
        .ipv4_dst = htonl(0x0a000000 + packet % 8),
        .tp_src = htons(packet / 8 % 8),
        .ip_proto = packet / 64,
    };

    return packet_filter_matches(f, &key, ip);
}

static struct packet_filter
make_filter(void)
{
    static const char *const fields[][2] = {
        {"dst", "10.0.0."}, {"src-port", ""}, {"protocol", ""}};
    struct ds text = DS_EMPTY_INITIALIZER;
    struct session *s = session_create(ORIGIN_STATIC, "s");

    ds_put_cstr(&text, "address=::1,teid=1");
    for (size_t i = 0; i < ARRAY_SIZE(fields); i++) {
        int first = random_range(7);

        if (random_range(4)) {
            ds_put_format(&text, ",%s=%s%d-%s%d", fields[i][0], fields[i][1],
                          first, fields[i][1],
                          first + random_range(7 - first));
        }
    }
    assert_null(session_parse_flow(s, ds_cstr(&text)));
    ds_clear(&text);
    session_flow_format(&s->flows[0], &text);
    assert_null(session_parse_flow(s, ds_cstr(&text)));
    assert_int_equal(session_flow_compare(&s->flows[0], &s->flows[1]), 0);
    ds_destroy(&text);

    struct packet_filter filter = *session_flow_filter(&s->flows[0]);
    session_destroy(s);
    return filter;
}

TEST(intersection_takes_what_both_take_and_a_part_comes_first)
{
    int n_parts = 0;

    for (int i = 0; i < 3000; i++) {
        struct packet_filter a = make_filter();
        struct packet_filter b = make_filter();
        struct packet_filter both = a;
        bool overlap = filter_intersect(&both, &b);
        bool only_a = false;
        bool only_b = false;

        for (int packet = 0; packet < N_PACKETS; packet++) {
            bool in_a = takes(&a, packet);
            bool in_b = takes(&b, packet);

            assert_int_equal(overlap && takes(&both, packet), in_a && in_b);
            only_a |= in_a && !in_b;
            only_b |= in_b && !in_a;
        }
        if (!only_a) {
            assert_memory_equal(&both, &a, sizeof a);
            assert_true(only_b ? filter_compare(&a, &b) < 0
                               : !filter_compare(&a, &b));
            n_parts++;
        }
    }
    assert_true(n_parts > 100);
}

int
test_packet_filter(void)
{
    const struct CMUnitTest packet_filter_tests[] = {
        cmocka_unit_test(
            intersection_takes_what_both_take_and_a_part_comes_first),
    };

    return cmocka_run_group_tests(packet_filter_tests, NULL, NULL);
}
