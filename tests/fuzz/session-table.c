/* SPDX-License-Identifier: Apache-2.0 */

/* A libFuzzer target for the switch's session table.
 *
 * An input is a series of records: a kind(1), a length(2), and that many
 * bytes.  They are the body of a message with that command, or with kind 0 an
 * IPv4 packet to look up. */

#include <config.h>

#include "lib/cursor.h"
#include "openvswitch/ofp-msgs.h"
#include "openvswitch/ofpbuf.h"
#include "ovs-ext/userspace/session/rate-limiter.h"
#include "ovs-ext/userspace/session/session-service.h"
#include "ovs-ext/userspace/session/session-table.h"

enum {
    F_KIND = 0x0f,
    F_OTHER_BRIDGE = 0x10,
};

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static void
look_up(struct cursor packet)
{
    struct mark_dscp mark = {.bridge = packet.size % 3};
    uint8_t *ip = xmemdup(packet.data, packet.size);
    struct gtpu_message msg;
    struct encap encap;

    if (packet.size >= INNER_IPV4_SIZE + GTPU_UDP_SIZE
        && gtpu_parse(ip + INNER_IPV4_SIZE, packet.size - INNER_IPV4_SIZE,
                      &msg)) {
        struct tunnel_qos *qos;
        struct session_slot *slot = session_table_find_slot(ip, 4, &msg, &qos);

        if (slot) {
            uint32_t bit;
            const struct session_entry *entry =
                tunnel_qos_match(qos, &msg, 0, &bit);

            ovs_assert(bit == tunnel_qos_use_bit(qos, entry));
            session_slot_use(slot, qos, entry, bit);
        }
        session_table_charge(ip, 4, &msg, &mark, 1);
    } else if (packet.size >= INNER_IPV4_SIZE
               && encap_parse(ip[INNER_IPV4_PROTO], ip + INNER_IPV4_SIZE,
                              packet.size - INNER_IPV4_SIZE, false, &encap)) {
        session_table_charge_encap(ip, 4, &encap, &mark, 1);
    }
    free(ip);
}

static void
send_message(uint8_t flags, struct cursor body)
{
    struct ofpbuf *msg = session_msg_create(flags & F_KIND, OFP13_VERSION);
    struct ofpbuf *reply;

    ofpbuf_put(msg, body.data, MIN(body.size, UINT16_MAX - msg->size));
    ofpmsg_update_length(msg);
    session_service_handle(flags & F_OTHER_BRIDGE ? "b" : "a", msg->data,
                           &reply);
    ofpbuf_delete(reply);
    ofpbuf_delete(msg);
}

int
LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct cursor input = cursor_over(data, size);

    while (input.size) {
        uint8_t flags = cursor_u8(&input);
        size_t length = cursor_u16(&input);
        struct cursor record = cursor_take(&input, MIN(length, input.size));

        if (flags & F_KIND) {
            send_message(flags, record);
        } else {
            look_up(record);
        }
    }

    session_service_forget("a");
    session_service_forget("b");
    ovs_assert(!session_table_get_stats().n_flows && !tunnel_qos_count()
               && !rate_limiter_count());
    ovsrcu_quiesce();
    return 0;
}
