/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "openvswitch/dynamic-string.h"
#include "ovs-ext/common/gtpu-parse.h"
#include "tests/unit/unit.h"

#define IPV4 "45b80018 00000000 40110000 0a2d0002 c6336407 9c4013c4"
#define IPV6_ADDRESSES \
    "20010db8000000000000000000000001 20010db8000000000000000000000002"

struct result {
    struct gtpu_key key;
    size_t offset; /* Of the payload, from the GTP header. */
};

/* Later fragments have 'n_missing' more bytes of the datagram. */
static struct result
parse_part(const char *ports, const char *gtp, size_t n_missing)
{
    size_t size;
    char *hex = xasprintf("%s 0000 0000 %s", ports, gtp);
    uint8_t *udp = from_hex(hex, &size);
    struct result result = {.offset = 0};
    struct gtpu_message msg;

    udp[GTPU_UDP_LENGTH] = (size + n_missing) >> 8;
    udp[GTPU_UDP_LENGTH + 1] = size + n_missing;
    gtpu_key_from_udp(&result.key, udp, size, GTPU_DEPTH_INNER);
    if (gtpu_parse(udp, size, &msg)) {
        result.offset = msg.payload - msg.header;
    }
    free(udp);
    free(hex);
    return result;
}

static struct result
parse(const char *gtp)
{
    return parse_part("c000 0868", gtp, 0);
}

TEST(flags_decide_where_the_inner_header_is)
{
    assert_int_equal(parse("30ff0000 00000001" IPV4).offset, 8);
    assert_int_equal(parse("31ff0000 00000001 00000000" IPV4).offset, 12);
    assert_int_equal(parse("32ff0000 00000001 00000000" IPV4).offset, 12);
    assert_int_equal(parse("34ff0000 00000001 00000085 01100900" IPV4).offset,
                     16);
    assert_int_equal(parse("36ff0000 00000001 00000085 01100900" IPV4).offset,
                     16);
}

TEST(next_extension_is_ignored_without_the_e_flag)
{
    struct result r = parse("32ff0000 00000001 00000085" IPV4);

    assert_int_equal(r.offset, 12);
    assert_false(r.key.has_qfi);
}

TEST(container_need_not_be_first)
{
    struct result r =
        parse("34ff0000 00000001 000000c0 01000185 01100900" IPV4);

    assert_int_equal(r.offset, 20);
    assert_int_equal(r.key.pdu_type, GTPU_PDU_UPLINK);
    assert_int_equal(r.key.qfi, 9);
    assert_int_equal(r.key.ip_dscp, 46);
    assert_int_equal(ntohs(r.key.tp_dst), 5060);
}

TEST(flags_beside_the_qfi_are_not_part_of_it)
{
    struct result r = parse("34ff0000 00000001 00000085 0200c9a0 00000000");

    assert_int_equal(r.key.qfi, 9);
    assert_true(r.key.rqi);
}

TEST(broken_chain_is_not_valid)
{
    static const char *const chains[] = {"", "00100900", "02100900",
                                         "011009c0"};

    for (size_t i = 0; i < ARRAY_SIZE(chains); i++) {
        char *gtp = xasprintf("34ff0000 00000001 00000085 %s", chains[i]);
        struct gtpu_key expected = {.error = GTPU_BAD_EXTENSION};
        struct result r = parse(gtp);

        assert_memory_equal(&r.key, &expected, sizeof expected);
        free(gtp);
    }
}

TEST(chain_may_have_64_extensions)
{
    struct ds s = DS_EMPTY_INITIALIZER;

    ds_put_cstr(&s, "34ff0000 00000001 000000");
    for (int n = 1; n <= 65; n++) {
        ds_put_cstr(&s, "c001000000");
        assert_int_equal(parse(ds_cstr(&s)).key.valid, n <= 64);
        ds_truncate(&s, s.length - 2);
    }
    ds_destroy(&s);
}

TEST(source_port_alone_needs_the_right_length)
{
    struct result wrong = parse_part("0868 0035", "30ff0017 00000001" IPV4, 0);

    assert_true(
        parse_part("0868 c000", "30ff0018 00000001" IPV4, 0).key.valid);
    assert_false(wrong.key.valid);
    assert_int_equal(wrong.key.error, GTPU_OK);
}

TEST(every_truncation_stays_in_bounds_and_loses_fields_in_order)
{
    char hex[] = "34ff00000000000100000085"
                 "01100900"
                 "6b80000000140040" IPV6_ADDRESSES "2c00010400000000"
                 "1100000100000007"
                 "9c4013c4";
    size_t end = strlen(hex);

    for (size_t size = 76; size > 0; size--) {
        struct gtpu_key key = parse_part("c000 0868", hex, 76 - size).key;

        assert_int_equal(parse(hex).key.ip_version, size == 76 ? 6 : 0);
        assert_int_equal(key.valid, size >= 16);
        assert_int_equal(key.ip_version, size >= 56 ? 6 : 0);
        assert_int_equal(key.ip_proto, size >= 72 ? 17 : 0);
        assert_int_equal(ntohs(key.tp_dst), size >= 76 ? 5060 : 0);
        end -= hex[end - 1] == ' ' ? 3 : 2;
        hex[end] = '\0';
    }
}

int
test_parse(void)
{
    const struct CMUnitTest parse_tests[] = {
        cmocka_unit_test(flags_decide_where_the_inner_header_is),
        cmocka_unit_test(next_extension_is_ignored_without_the_e_flag),
        cmocka_unit_test(container_need_not_be_first),
        cmocka_unit_test(flags_beside_the_qfi_are_not_part_of_it),
        cmocka_unit_test(broken_chain_is_not_valid),
        cmocka_unit_test(chain_may_have_64_extensions),
        cmocka_unit_test(source_port_alone_needs_the_right_length),
        cmocka_unit_test(
            every_truncation_stays_in_bounds_and_loses_fields_in_order),
    };

    return cmocka_run_group_tests(parse_tests, NULL, NULL);
}
