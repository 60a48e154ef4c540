/* SPDX-License-Identifier: Apache-2.0 */

/* A new process goes on from stored sessions.  Their keys and state are
 * written out here, because every later release must read them. */

#include <config.h>

#include "learn/gtpc/nodes.h"
#include "learn/protocol.h"
#include "tests/unit/unit.h"

/* S11 between 192.0.2.20, TEID 0xa1, with restart counter 7, and 192.0.2.21,
 * TEID 0xc1.  Bearer 5 has QCI 9, ARP 8 and an uplink to 192.0.2.10. */
#define STATE_HEAD "0100050123456789abcdef"
#define STATE_ENDS "01000000a1c0000214000701000000c1c00002150100000000"
#define STATE_BEARER "05090800000100000105c000020a0000"
#define STATE STATE_HEAD STATE_ENDS STATE_BEARER

struct fixture {
    struct profile *profile;
    struct catalog catalog;
    struct learn_context ctx;
    void *aux;
};

static void
start(struct fixture *f, const char *state)
{
    struct session *s = session_create(ORIGIN_GTPV2C, "gtpv2c:stored");

    f->profile =
        must_parse("{version: 1, profiles: {p: {}}, learn: {peers: any}}");
    catalog_init(&f->catalog);
    f->ctx = (struct learn_context) {
        .config = &f->profile->learn,
        .catalog = &f->catalog,
        .owners = owners_create(&f->catalog, NULL, NULL),
        .origin = ORIGIN_GTPV2C};
    f->aux = gtpv2c_protocol.create(&f->ctx);

    s->state = nullable_xstrdup(state);
    svec_parse_words(&s->keys, "gtpv2c:ac0000214/a1 gtpv2c:cc0000215/c1 "
                               "gtpv2c:nc0000214/7 gtpv2c:nc0000215/100");
    session_normalize(s);
    catalog_put(&f->catalog, s);
}

static void
finish(struct fixture *f)
{
    gtpv2c_protocol.destroy(f->aux);
    owners_destroy(f->ctx.owners);
    catalog_destroy(&f->catalog);
    profile_destroy(f->profile);
}

static void
say(struct fixture *f, uint32_t src, uint32_t dst, const char *hex)
{
    ovs_be32 addresses[] = {htonl(src), htonl(dst)};
    size_t size;
    uint8_t *data = from_hex(hex, &size);
    struct datagram d = {prefix_from_address(4, &addresses[0]),
                         prefix_from_address(4, &addresses[1]), 2123, 2123,
                         cursor_over(data, size)};

    gtpv2c_protocol.input(f->aux, &d);
    free(data);
}

#define MME 0xc0000214
#define SGW 0xc0000215
#define ECHO "40010009 00000100 03000100" /* Plus the counter. */

/* Gives bearer 5 a downlink to 192.0.2.1, TEID 0x205. */
static const struct session *
modify_bearer(struct fixture *f)
{
    say(f, MME, SGW,
        "4822001e 000000c1 00000100 5d001200 4900010005 "
        "57000900 80 00000205 c0000201");
    say(f, SGW, MME, "4823000e 000000a1 00000100 020002001000");
    return catalog_get(&f->catalog, "gtpv2c:stored");
}

TEST(stored_session_is_followed)
{
    struct fixture f;

    start(&f, STATE);

    const struct session *s = modify_bearer(&f);
    assert_int_equal(s->n_flows, 2);
    assert_int_equal(s->flows[0].tunnel.teid, 0x205);
    assert_int_equal(s->flows[0].qos.qi, 9);
    assert_int_equal(s->flows[0].qos.arp, 8);
    assert_false(s->flows[0].may_preempt || s->flows[0].not_preemptable);
    assert_int_equal(s->flows[1].tunnel.teid, 0x105);
    assert_true(svec_contains(&s->keys, "gtpv2c:nc0000214/7"));
    assert_true(svec_contains(&s->keys, "gtpv2c:u0123456789abcdef/0"));
    finish(&f);
}

TEST(first_echo_shows_a_restart_since_the_session_was_stored)
{
    for (int restarted = 0; restarted <= 1; restarted++) {
        struct fixture f;

        start(&f, STATE);
        say(&f, SGW, MME, ECHO "03");
        say(&f, MME, SGW, restarted ? ECHO "08" : ECHO "07");
        assert_int_equal(catalog_count(&f.catalog), !restarted);
        assert_int_equal(f.ctx.counts[LEARN_PEER_RESTART], restarted);
        finish(&f);
    }
}

TEST(session_with_a_senseless_state_ends_at_its_next_change)
{
    static const char *const states[] = {
        NULL,
        "junk",
        STATE "0",
        STATE "06",
        STATE "2009080000000000",
        STATE "0609100000000000",
        STATE_HEAD STATE_ENDS,
        "0200050123456789abcdef" STATE_ENDS STATE_BEARER,
        "0104050123456789abcdef" STATE_ENDS STATE_BEARER,
        "0100ff0123456789abcdef" STATE_ENDS STATE_BEARER,
    };

    for (size_t i = 0; i < ARRAY_SIZE(states); i++) {
        struct fixture f;

        start(&f, states[i]);
        assert_null(modify_bearer(&f));
        assert_int_equal(f.ctx.counts[LEARN_NO_SESSION], 1);
        finish(&f);
    }
}

TEST(node_past_the_limit_is_refused_until_others_fall_silent)
{
    struct fixture f;

    start(&f, STATE);
    for (uint32_t i = 1; i <= GTPC_MAX_NODES; i++) {
        say(&f, i, SGW, ECHO "01");
    }
    say(&f, MME, SGW, ECHO "08");
    assert_int_equal(f.ctx.counts[LEARN_OVER_LIMIT], 1);

    f.ctx.now += f.profile->learn.idle_seconds * 1000000LL;
    gtpv2c_protocol.expire(f.aux);
    say(&f, MME, SGW, ECHO "08");
    assert_int_equal(f.ctx.counts[LEARN_PEER_RESTART], 1);
    finish(&f);
}

int
test_gtpv2c(void)
{
    const struct CMUnitTest gtpv2c_tests[] = {
        cmocka_unit_test(stored_session_is_followed),
        cmocka_unit_test(
            first_echo_shows_a_restart_since_the_session_was_stored),
        cmocka_unit_test(
            session_with_a_senseless_state_ends_at_its_next_change),
        cmocka_unit_test(
            node_past_the_limit_is_refused_until_others_fall_silent),
    };

    return cmocka_run_group_tests(gtpv2c_tests, NULL, NULL);
}
