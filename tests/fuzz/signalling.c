/* SPDX-License-Identifier: Apache-2.0 */

/* A libFuzzer target for the protocol that FUZZ_ORIGIN names.
 *
 * An input is a series of records: flags(1), length(2), and that many bytes of
 * a UDP payload or of an SCTP packet after its ports.  Each goes between two
 * of four hosts, of which the last speaks Cisco's dialect.  With F_RAW, the
 * bytes are a whole IP packet instead, which may be a fragment or a remote
 * mirror's. */

#include <config.h>

#include "learn/learner.h"
#include "openvswitch/dynamic-string.h"
#include "openvswitch/vlog.h"
#include "packets.h"
#include "sessions/model/flow-text.h"

enum {
    F_SRC = 0x03,
    F_DST = 0x0c,
    F_LATER = 0x10, /* It comes after every timeout. */
    F_STATE = 0x20, /* It replaces a session's state, as a database could. */
    F_RAW = 0x40,
};

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static const struct learn_config *
get_config(void)
{
    static const char text[] =
        "{version: 1, profiles: {p: {}}, learn: {peers: any, "
        "protocols: [pfcp, gtpv1c, gtpv2c, ngap, s1ap, radius, pmipv6], "
        "pmipv6-draft-option: 200, max-sessions: 16, "
        "mirrors: [203.0.113.0/24, '2001:db8:f::/64'], "
        "cisco: {peers: 192.0.2.3}}}";
    static struct profile *profile;

    if (!profile) {
        struct diags diags = {.n = 0};

        vlog_set_levels(NULL, VLF_ANY_DESTINATION, VLL_OFF);
        profile = profile_parse(text, strlen(text), &diags);
        ovs_assert(profile);
    }
    return &profile->learn;
}

static void
assert_printable(const char *s)
{
    for (; s && *s; s++) {
        ovs_assert(*s >= ' ' && *s <= '~');
    }
}

/* Whatever is learned must come back from the database as it went in. */
static void
check_session(struct catalog_listener *listener OVS_UNUSED,
              const struct session *old OVS_UNUSED, const struct session *s)
{
    if (!s) {
        return;
    }
    assert_printable(s->name);
    assert_printable(s->state);
    assert_printable(s->node);
    assert_printable(s->ambr_group);
    for (size_t i = 0; i < s->keys.n; i++) {
        assert_printable(s->keys.names[i]);
    }
    for (size_t i = 0; i < s->n_flows; i++) {
        struct ds text = DS_EMPTY_INITIALIZER;
        struct session *again = session_create(s->origin, "again");

        session_flow_format(&s->flows[i], &text);
        ovs_assert(!session_parse_flow(again, ds_cstr(&text)));
        ovs_assert(!session_flow_compare(again->flows, &s->flows[i]));
        session_destroy(again);
        ds_destroy(&text);
    }
}

static void
replace_state(struct catalog *catalog, struct cursor state)
{
    size_t position = 0;
    const struct session *old = catalog_next(catalog, &position);

    if (old) {
        struct session *s = session_clone(old);

        free(s->state);
        s->state = xmemdup0((const char *) state.data, state.size);
        for (char *p = s->state; *p; p++) {
            if (*p < ' ' || *p > '~') {
                *p = '?';
            }
        }
        session_normalize(s);
        catalog_put(catalog, s);
    }
}

/* The copy lets the sanitizer see a read beyond the packet. */
static void
send_packet(struct learner *learner, struct cursor packet)
{
    void *copy = xmemdup(packet.data, packet.size);

    learner_input(learner, cursor_over(copy, packet.size));
    free(copy);
}

static void
send_record(struct learner *learner, uint8_t flags, struct cursor payload)
{
    static const uint16_t ports[] = {
        [ORIGIN_PFCP] = 8805,  [ORIGIN_GTPV1C] = 2123, [ORIGIN_GTPV2C] = 2123,
        [ORIGIN_NGAP] = 38412, [ORIGIN_S1AP] = 36412,  [ORIGIN_RADIUS] = 1812,
        [ORIGIN_PMIPV6] = 5436};
    bool is_sctp = FUZZ_ORIGIN == ORIGIN_NGAP || FUZZ_ORIGIN == ORIGIN_S1AP;
    size_t l4_size = is_sctp ? 4 : UDP_HEADER_LEN;
    size_t size = IP_HEADER_LEN + l4_size + payload.size;
    uint8_t *packet = xmalloc(size);
    struct ip_header ip = {.ip_ihl_ver = IP_IHL_VER(5, 4),
                           .ip_tot_len = htons(size),
                           .ip_proto = is_sctp ? IPPROTO_SCTP : IPPROTO_UDP};
    struct udp_header l4 = {htons(ports[FUZZ_ORIGIN]),
                            htons(ports[FUZZ_ORIGIN]),
                            htons(l4_size + payload.size), 0};

    put_16aligned_be32(&ip.ip_src, htonl(0xc0000200 | (flags & F_SRC)));
    put_16aligned_be32(&ip.ip_dst, htonl(0xc0000200 | (flags & F_DST) >> 2));
    memcpy(packet, &ip, IP_HEADER_LEN);
    memcpy(packet + IP_HEADER_LEN, &l4, l4_size);
    memcpy(packet + IP_HEADER_LEN + l4_size, payload.data, payload.size);
    learner_input(learner, cursor_over(packet, size));
    free(packet);
}

int
LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct catalog_listener listener = {.changed = check_session};
    struct cursor input = cursor_over(data, size);
    struct catalog catalog;
    long long int now = 0;

    catalog_init(&catalog);
    catalog_listen(&catalog, &listener);

    struct learner *learner = learner_create(get_config(), &catalog);
    while (input.size) {
        uint8_t flags = cursor_u8(&input);
        size_t length = cursor_u16(&input);
        struct cursor payload = cursor_take(&input, MIN(length, input.size));

        now += flags & F_LATER ? 1000000000 : 1000;
        learner_advance(learner, now);
        if (flags & F_STATE) {
            replace_state(&catalog, payload);
        } else if (flags & F_RAW) {
            send_packet(learner, payload);
        } else {
            send_record(learner, flags, payload);
        }
    }
    learner_destroy(learner);
    catalog_destroy(&catalog);
    return 0;
}
