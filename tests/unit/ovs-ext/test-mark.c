/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "csum.h"
#include "dp-packet.h"
#include "flow.h"
#include "ovs-ext/userspace/action/mark-execute.h"
#include "qosmap/action.h"
#include "random.h"
#include "tests/unit/unit.h"
#include "unaligned.h"

#define ETH "020000000002 020000000001"
#define IPV6_ADDRESSES \
    "20010db8000000000000000000000001 20010db8000000000000000000000002"

static const char ipv6_in_ipv4[] =
    ETH "0800 45010054 00000000 40110000 c0000201 c000020a"
        "08680868 00400000 34ff0030 00000001 00000085 01100900"
        "6ba12345 00003b40" IPV6_ADDRESSES;
static const char ipv4_in_ipv6[] =
    ETH "86dd 60100000 00300040" IPV6_ADDRESSES "1100010400000000"
        "08680868 00281234 30ff0018 00000001"
        "46ba0018 00000000 401142b0 0a2d0002 c6336407 01010101";

enum {
    IP = 14,
    IP_CSUM = 24,
    UDP = 34,
    UDP_CSUM = 40,
    INNER = 58
};

/* What the port that received a packet says of its UDP checksum. */
enum csum_state {
    CSUM_UNKNOWN,
    CSUM_GOOD,
    CSUM_PARTIAL
};

static void
mark(uint8_t *data, size_t size, struct mark_dscp how, enum csum_state state,
     struct flow *before)
{
    struct dp_packet_batch batch;
    struct dp_packet packet;

    dp_packet_use_const(&packet, data, size);
    pkt_metadata_init(&packet.md, 0);
    if (state == CSUM_GOOD) {
        dp_packet_l4_checksum_set_good(&packet);
    } else if (state == CSUM_PARTIAL) {
        dp_packet_l4_checksum_set_partial(&packet);
    }
    flow_extract(&packet, before);
    dp_packet_batch_init_packet(&batch, &packet);
    mark_dscp_execute(&batch, &how);
}

static void
put_u16(uint8_t *p, unsigned int value)
{
    p[0] = value >> 8;
    p[1] = value;
}

/* The one's complement sum, with its two zeros made one. */
static unsigned int
sum(const uint8_t *data, size_t size)
{
    return csum(data, size) % 0xffff;
}

TEST(any_checksum_stays_off_by_the_same_amount)
{
    size_t size;
    uint8_t *p = from_hex(ipv6_in_ipv4, &size);
    struct flow flow;

    for (unsigned int value = 1; value <= 0xffff; value++) {
        struct mark_dscp how = {.outer = {DSCP_SET, random_range(64)},
                                .inner = {DSCP_SET, random_range(64)}};

        put_u16(p + IP_CSUM, value);
        put_u16(p + UDP_CSUM, value);

        unsigned int ip_sum = sum(p + IP, UDP - IP);
        unsigned int udp_sum = sum(p + UDP, size - UDP);
        mark(p, size, how, value % 2 ? CSUM_GOOD : CSUM_UNKNOWN, &flow);

        assert_int_equal(p[IP + 1], how.outer.dscp << 2 | 1);
        assert_int_equal(p[INNER] << 8 | p[INNER + 1],
                         0x6021 | how.inner.dscp << 6);
        assert_int_equal(sum(p + IP, UDP - IP), ip_sum);
        assert_int_equal(sum(p + UDP, size - UDP), udp_sum);
        assert_true(p[UDP_CSUM] || p[UDP_CSUM + 1]);
    }
    free(p);
}

TEST(checksum_that_is_zero_or_left_to_the_nic_is_not_touched)
{
    struct mark_dscp how = {.inner = {DSCP_SET, 10}};
    size_t size;
    uint8_t *p = from_hex(ipv6_in_ipv4, &size);
    struct flow flow;

    mark(p, size, how, CSUM_UNKNOWN, &flow);
    assert_memory_equal(p + UDP_CSUM, "\0\0", 2);

    how.inner.dscp = 12;
    put_u16(p + UDP_CSUM, 0x1234);
    mark(p, size, how, CSUM_PARTIAL, &flow);
    assert_memory_equal(p + UDP_CSUM, "\x12\x34", 2);
    assert_memory_equal(p + INNER, "\x63\x21", 2);
    free(p);
}

/* The action finds the headers by itself, and must agree with the key. */
TEST(damaged_packet_is_marked_as_its_key_says)
{
    static const struct mark_dscp how = {.outer = {DSCP_COPY, 0},
                                         .inner = {DSCP_SET, 7}};
    size_t n_marked = 0;

    for (int i = 0; i < 200000; i++) {
        size_t size;
        uint8_t *whole = from_hex(i % 2 ? ipv6_in_ipv4 : ipv4_in_ipv6, &size);
        struct flow before;
        struct flow after;

        size -= random_range(4) ? 0 : random_range((int) size - IP);
        mutate(whole, size);

        uint8_t *p = xmemdup(whole, size);
        mark(p, size, how, CSUM_UNKNOWN, &before);
        mark(p, size, how, CSUM_UNKNOWN, &after);
        if (before.gtpu.ip_version) {
            /* Damage to an IPv4 header shows in its checksum. */
            if (before.gtpu.ip_version == 6 || after.gtpu.ip_dscp == 7) {
                before.gtpu.ip_dscp = 7;
                n_marked++;
            }
            before.nw_tos = 7 << 2 | (before.nw_tos & IP_ECN_MASK);
            assert_memory_equal(&before, &after, sizeof after);
        } else {
            assert_memory_equal(p, whole, size);
        }
        free(p);
        free(whole);
    }
    assert_uint_in_range(n_marked, 50000, 150000);
}

int
test_mark(void)
{
    const struct CMUnitTest mark_tests[] = {
        cmocka_unit_test(any_checksum_stays_off_by_the_same_amount),
        cmocka_unit_test(
            checksum_that_is_zero_or_left_to_the_nic_is_not_touched),
        cmocka_unit_test(damaged_packet_is_marked_as_its_key_says),
    };

    return cmocka_run_group_tests(mark_tests, NULL, NULL);
}
