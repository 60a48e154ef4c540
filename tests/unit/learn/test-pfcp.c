/* SPDX-License-Identifier: Apache-2.0 */

/* What PFCP sessions store, which every later release must still read. */

#include <config.h>

#include "learn/pfcp/flows.h"
#include "learn/pfcp/keys.h"
#include "openvswitch/dynamic-string.h"
#include "sessions/model/flow-text.h"
#include "tests/unit/unit.h"

/* "1" and the base64 of:
 *
 *     00 00000005 00000006
 *     810101 010100 02090100000001c000020a 0305020a2d0002 060400000007
 *         070102 090400000020 0a0400000100 0b0400000003 0d0101
 *     820400000100 0e0102 0f0101 100a010000000009c000020b 1102b8fc 140228fc
 *     830103 160a00000000400000000080 170a00000000200000000010
 *     850107 0504020004fc
 *     860101 180105 1a0103 */
static const char stored[] =
    "1AAAAAAUAAAAGgQEBAQEAAgkBAAAAAcAAAgoDBQIKLQACBgQAAAAHBwECCQQAAAAgCgQAA"
    "AEACwQAAAADDQEBggQAAAEADgECDwEBEAoBAAAAAAnAAAILEQK4/BQCKPyDAQMWCgAAAAB"
    "AAAAAAIAXCgAAAAAgAAAAABCFAQcFBAIABPyGAQEYAQUaAQM";

TEST(a_state_of_version_1_is_read_and_written_back)
{
    struct session *s = session_create(ORIGIN_PFCP, "pfcp:test");
    struct ds text = DS_EMPTY_INITIALIZER;
    struct pfcp_state parsed;

    assert_true(pfcp_state_parse(stored, &parsed));
    assert_int_equal(parsed.head.stamps[ROLE_CP], 5);
    assert_int_equal(parsed.head.stamps[ROLE_UP], 6);
    assert_true(pfcp_flows_build(&parsed, s));
    session_normalize(s);
    for (size_t i = 0; i < s->n_flows; i++) {
        session_flow_format(&s->flows[i], &text);
        ds_put_char(&text, '\n');
    }
    assert_string_equal(
        ds_cstr(&text),
        "address=192.0.2.10,teid=0x1,direction=uplink,qfi=2,5qi=5,arp=3,"
        "mbr-kbps=64,gbr-kbps=32,mbr-group=3,precedence=32,tos=0x04/0xfc\n"
        "address=192.0.2.11,teid=0x9,direction=uplink,qfi=2,5qi=5,arp=3,"
        "outer=46,inner=10,mbr-kbps=64,gbr-kbps=32,mbr-group=3,precedence=32,"
        "tos=0x04/0xfc,at-sender\n");

    s->state = pfcp_state_format(&parsed);
    assert_string_equal(s->state, stored);
    pfcp_state_destroy(&parsed);
    session_destroy(s);
    ds_destroy(&text);
}

TEST(a_state_that_is_not_ours_is_refused)
{
    static const char *const texts[] = {
        NULL,
        "",
        "1AAAA",
        "2AAAAAAAAAAAA",
        "1AAAAAAAAAAAA!",
        "1AAAAAAAAAAAAAQEA",     /* 010100: a field of no rule. */
        "1AAAAAAAAAAAAgQIB",     /* 810201: cut short. */
        "1AAAAAAAAAAAA/wEB",     /* ff0101: no such kind. */
        "1AAAAAAAAAAAAgQECgQEB", /* 810102 810101: out of order. */
        "1AAAAAAAAAAAAgQEBfwEA", /* 810101 7f0100: no such field. */
        "1AAAAAAAAAAAAgQEBAgEB", /* 810101 020101: half an F-TEID. */
    };
    struct pfcp_state parsed;

    for (size_t i = 0; i < ARRAY_SIZE(texts); i++) {
        assert_false(pfcp_state_parse(texts[i], &parsed));
        assert_int_equal(parsed.rules.n, 0);
    }
}

TEST(keys_keep_their_form)
{
    struct prefix cp;
    struct prefix up;

    assert_true(prefix_parse("192.0.2.20", &cp) && prefix_parse("::a", &up));
    assert_string_equal(pfcp_up_key(&up, 42).text, "pfcp:::a/0x2a");
    assert_string_equal(pfcp_cp_key(&cp, 1).text, "pfcp:cp:192.0.2.20/0x1");
    assert_string_equal(pfcp_pair_key(&cp, &up).text,
                        "pfcp:at:192.0.2.20/::a");

    /* printf '\3smfupf' | sha1sum */
    assert_string_equal(
        pfcp_association_key(cursor_over("smf", 3), cursor_over("upf", 3))
            .text,
        "pfcp:id:b8076121de97");
}

int
test_pfcp(void)
{
    const struct CMUnitTest pfcp_tests[] = {
        cmocka_unit_test(a_state_of_version_1_is_read_and_written_back),
        cmocka_unit_test(a_state_that_is_not_ours_is_refused),
        cmocka_unit_test(keys_keep_their_form),
    };

    return cmocka_run_group_tests(pfcp_tests, NULL, NULL);
}
