/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "sessions/model/flow-members.h"

#include "util.h"

#define AT(MEMBER)                                   \
    .offset = offsetof(struct session_flow, MEMBER), \
    .size = sizeof((struct session_flow *) 0)->MEMBER

const struct flow_member flow_members[] = {
    [MEMBER_ADDRESS] = {"address", .kind = KIND_ADDRESS},
    [MEMBER_TEID] = {"teid", KIND_KEY, AT(tunnel.teid), .which = REALM_GTPU,
                     .max = UINT32_MAX},
    [MEMBER_GRE_KEY] = {"gre-key", KIND_KEY, AT(tunnel.teid),
                        .which = REALM_GRE, .max = UINT32_MAX},
    [MEMBER_UE] = {"ue", .kind = KIND_UE},
    {"direction", KIND_DIRECTION, AT(direction)},
    {"qfi", KIND_QFI, AT(qfi), .max = GTPU_QFI_MAX},
    {"or-no-qfi", KIND_FLAG, AT(or_no_qfi)},
    {"5qi", KIND_DECIMAL, AT(qos.qi), .min = 1, .max = QI_MAX},
    {"arp", KIND_DECIMAL, AT(qos.arp), .min = 1, .max = ARP_MAX},
    {"may-preempt", KIND_FLAG, AT(may_preempt)},
    {"not-preemptable", KIND_FLAG, AT(not_preemptable)},
    {"outer", KIND_MARK, AT(marks[OUTER]), .which = OUTER},
    {"inner", KIND_MARK, AT(marks[INNER]), .which = INNER},
    {"mbr-kbps", KIND_DECIMAL, AT(mbr_kbps), .max = UINT32_MAX},
    {"gbr-kbps", KIND_DECIMAL, AT(gbr_kbps), .max = UINT32_MAX},
    {"in-ambr", KIND_FLAG, AT(in_ambr)},
    {"mbr-group", KIND_DECIMAL, AT(mbr_group), .max = UINT32_MAX},
    {"precedence", KIND_DECIMAL, AT(precedence), .max = UINT32_MAX},
    {"protocol", KIND_NUMBERS, .which = NUMBER_PROTOCOL},
    {"src", KIND_NETWORK, .which = FILTER_SRC},
    {"src-port", KIND_PORTS, .which = NUMBER_SRC_PORT},
    {"dst", KIND_NETWORK, .which = FILTER_DST},
    {"dst-port", KIND_PORTS, .which = NUMBER_DST_PORT},
    {"tos", KIND_TOS, AT(filter.tos_mask)},
    {"dscp", KIND_NUMBERS, .which = NUMBER_DSCP},
    {"spi", KIND_HEX_NUMBERS, .which = NUMBER_SPI},
    {"flow-label", KIND_HEX_NUMBERS, .which = NUMBER_FLOW_LABEL},
    {"at-sender", KIND_FLAG, AT(at_sender)},
    {"not-ip", KIND_FLAG, AT(not_ip)},
    {"opaque", KIND_FLAG, AT(opaque)},
    {"partial", KIND_FLAG, AT(partial)},
};

const size_t n_flow_members = ARRAY_SIZE(flow_members);
BUILD_ASSERT_DECL(ARRAY_SIZE(flow_members) <= 32);

uint32_t
flow_member_get(const struct session_flow *f, const struct flow_member *m)
{
    const uint8_t *p = (const uint8_t *) f + m->offset;

    return m->size == 1 ? *p : *ALIGNED_CAST(const uint32_t *, p);
}

void
flow_member_set(struct session_flow *f, const struct flow_member *m,
                uint32_t value)
{
    uint8_t *p = (uint8_t *) f + m->offset;

    if (m->size == 1) {
        *p = value;
    } else {
        *ALIGNED_CAST(uint32_t *, p) = value;
    }
}
