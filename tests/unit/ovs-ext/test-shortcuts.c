/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "ovs-ext/common/ovs-compat.h"
#include "random.h"
#include "tests/unit/ovs-ext/burst-model.h"
#include "tests/unit/unit.h"

#define ETH "020000000002 020000000001"
#define IPV4(LENGTH, PROTO) \
    "0800 4500" LENGTH "00074000 3d" PROTO "0000 c0000201 c000020a"
#define IPV6_ADDRESSES \
    "20010db8000000000000000000000001 20010db8000000000000000000000002"
#define IPV6(LENGTH, PROTO) "86dd 60112345" LENGTH PROTO "3d" IPV6_ADDRESSES
#define UPLINK "4528001c 00000000 4011463f 0a2d0002 c6336407 9c4001bb 00080000"
#define DOWNLINK \
    "45b8001c 00000000 401145af c6336407 0a2d0002 01bb9c40 00080000"
#define GPDU(TEID, CONTAINER) \
    "08680868 00341234 34ff0024" TEID "00000085" CONTAINER
#define TCP "9c4001bb 00000000 00000000 5012ffff 00000000"

static const char *const frames[] = {
    ETH IPV4("0048", "11") GPDU("00000001", "01100100") UPLINK,
    ETH IPV4("0048", "11") GPDU("00000001", "01004900") DOWNLINK,
    ETH IPV4("0048", "11") GPDU("00000002", "01100900") UPLINK "0000",
    ETH "81006064" IPV4("0048", "11") GPDU("00000003", "01100900") UPLINK,
    ETH IPV6("0034", "11") GPDU("00000001", "01100100") UPLINK,
    ETH IPV4("004c", "11") "08680868 00381234 30ff0028 00000001"
                           "6ba12345 00003b40" IPV6_ADDRESSES,
    ETH IPV4("004c", "11") "08680868 00380000 34ff0028 00000001 000000c0"
                           "01000185 01100100" UPLINK,
    ETH IPV4("0028", "11") "9c400868 00140000 32010004 00000000 00010000",
    ETH IPV4("0028", "06") TCP "000000000000",
    ETH "88a80064" IPV6("0014", "06") TCP,
    ETH "88a80064 81000065" IPV4("0028", "06") TCP,
    ETH "0800" UPLINK,
    ETH "0800" DOWNLINK,
    ETH IPV4("0038", "11") "153d153d 00240000" UPLINK,
    ETH IPV4("0024", "11") "11941194 00100000 00000009 00000001",
    ETH IPV4("0030", "04") UPLINK,
};

/* Returns a packet of 'hex' that ends where its buffer does.  If 'is_spoiled',
 * it has a bit flipped, some bytes changed, or its end cut off. */
static struct dp_packet *
make_packet(const char *hex, bool is_spoiled)
{
    size_t size;
    uint8_t *data = from_hex(hex, &size);

    switch (is_spoiled ? random_range(8) : -1) {
    case -1:
        break;
    case 0:
        size = 1 + random_range((int) size);
        break;
    case 1:
        mutate(data, size);
        break;
    default:
        data[random_range((int) size)] ^= 1 << random_range(8);
    }

    struct dp_packet *packet =
        dp_packet_clone_data_with_headroom(data, size, 2);
    if (!random_range(4)) {
        dp_packet_l4_checksum_set_good(packet);
    } else if (!random_range(4)) {
        dp_packet_l4_checksum_set_partial(packet);
    }
    free(data);
    return packet;
}

static uint64_t
random_fields(void)
{
    uint64_t fields = UINT64_MAX;

    for (int n = 1 + random_range(4); n; n--) {
        fields &= random_uint64();
    }
    return fields;
}

TEST(shortcuts_do_what_the_ordinary_path_does)
{
    size_t n_packets = 0;
    size_t n_hits = 0;

    for (int round = 0; round < 200; round++) {
        struct model *m = model_create(random_fields(), random_fields());

        for (int i = 0; i < 60; i++) {
            struct dp_packet_batch batch;

            dp_packet_batch_init(&batch);
            for (int n = random_range(NETDEV_MAX_BURST); n >= 0; n--) {
                dp_packet_batch_add(
                    &batch,
                    make_packet(frames[random_range(ARRAY_SIZE(frames))],
                                random_range(2)));
            }
            n_packets += batch.count;
            n_hits += model_receive(m, &batch, random_range(8) ? 1 : 17);
            if (!random_range(10)) {
                model_set_sessions(random_range(3));
            } else if (!random_range(40)) {
                (random_range(2) ? model_change_actions
                                 : model_remove_flows)(m);
            }
        }
        model_destroy(m);
    }
    assert_true(n_hits > n_packets / 4);
}

/* Returns how many of 'n' packets of 'hex', each from another IPv4 source,
 * have shortcuts. */
static size_t
count_hits(struct model *m, const char *hex, uint32_t n)
{
    size_t n_hits = 0;

    for (uint32_t i = 0; i < n; i++) {
        struct dp_packet *packet = make_packet(hex, false);
        struct dp_packet_batch batch;

        memcpy((char *) dp_packet_data(packet) + ETH_HEADER_LEN
                   + offsetof(struct ip_header, ip_src),
               &i, sizeof i);
        dp_packet_batch_init_packet(&batch, packet);
        n_hits += model_receive(m, &batch, 1);
    }
    return n_hits;
}

TEST(one_shortcut_serves_every_node)
{
    struct model *m = model_create(0, 0);

    count_hits(m, frames[0], 2);
    assert_int_equal(count_hits(m, frames[0], 500), 500);
    model_destroy(m);
}

TEST(thread_stops_looking_when_few_packets_have_shortcuts)
{
    struct model *m = model_create(0, 0);

    count_hits(m, frames[0], 2);
    assert_int_equal(count_hits(m, frames[ARRAY_SIZE(frames) - 1], 9000), 0);
    assert_int_equal(count_hits(m, frames[0], 10), 0);
    model_destroy(m);
}

TEST(floods_keep_shortcuts_from_fewer_packets_than_they_have)
{
    struct model *m = model_create(0, 0);

    count_hits(m, frames[0], 2);
    for (int i = 0; i < 2; i++) {
        count_hits(m, frames[ARRAY_SIZE(frames) - 1], 9000);
        assert_true(count_hits(m, frames[0], 14000) > 14000 - 9000);
    }
    model_destroy(m);
}

int
test_shortcuts(void)
{
    const struct CMUnitTest shortcut_tests[] = {
        cmocka_unit_test(shortcuts_do_what_the_ordinary_path_does),
        cmocka_unit_test(one_shortcut_serves_every_node),
        cmocka_unit_test(thread_stops_looking_when_few_packets_have_shortcuts),
        cmocka_unit_test(
            floods_keep_shortcuts_from_fewer_packets_than_they_have),
    };

    return cmocka_run_group_tests(shortcut_tests, NULL, NULL);
}
