/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "learn/mirror.h"

#include "learn/link.h"
#include "ovs-ext/common/encap-parse.h"
#include "packets.h"

enum {
    VXLAN_F_VNI = 0x08, /* Always set, and never in the header of GTP-U. */

    TZSP_VERSION = 1,
    TZSP_TRANSMIT = 1, /* The higher types carry no frame. */
    TZSP_ETHERNET = 1,
};

static uint16_t
get_udp_dst(struct cursor c)
{
    cursor_skip(&c, 2);
    return cursor_u16(&c);
}

/* Returns true if 'ip', which must not be a later fragment, has the protocol
 * and port of a mirror's packet. */
bool
mirror_is_transport(const struct ip_packet *ip,
                    const struct learn_config *config)
{
    uint16_t port = get_udp_dst(ip->payload);

    if (ip->protocol != IPPROTO_UDP) {
        return ip->protocol == IPPROTO_GRE;
    }
    return (port == MIRROR_PORT_VXLAN || port == MIRROR_PORT_LINUX_VXLAN
            || port == MIRROR_PORT_TZSP)
           && !learn_config_is_gtpu_port(config, port);
}

/* Each of these functions takes a header from 'c' and returns the IP packet
 * behind that header, or an empty cursor. */

static struct cursor
decode_erspan_iii(struct cursor *c)
{
    cursor_skip(c, ERSPAN_III_SIZE - 2);

    uint16_t flags = cursor_u16(c);
    cursor_skip(c, flags & ERSPAN_F_SUBHEADER ? ERSPAN_SUBHEADER_SIZE : 0);
    switch (flags & ERSPAN_FRAME_TYPE) {
    case ERSPAN_FRAME_ETHERNET:
        return ethernet_get_ip(*c);
    case ERSPAN_FRAME_IP:
        return *c;
    default:
        return cursor_over(c->data, 0);
    }
}

static struct cursor
decode_gre(struct cursor *c, struct mirrored *m)
{
    uint16_t flags = cursor_u16(c);
    uint16_t type = cursor_u16(c);
    bool has_sequence = flags & ENCAP_GRE_F_SEQUENCE;

    if (flags & ENCAP_GRE_F_OTHER) {
        return cursor_over(c->data, 0);
    }
    cursor_skip(c, flags & ENCAP_GRE_F_CHECKSUM ? ENCAP_GRE_OPTION_SIZE : 0);
    m->has_gre_key = flags & ENCAP_GRE_F_KEY;
    m->gre_key = m->has_gre_key ? cursor_u32(c) : 0;
    cursor_skip(c, has_sequence ? ENCAP_GRE_OPTION_SIZE : 0);

    switch (type) {
    case MIRROR_TYPE_ERSPAN:
        cursor_skip(c, has_sequence ? ERSPAN_II_SIZE : 0);
        return ethernet_get_ip(*c);
    case MIRROR_TYPE_ERSPAN_III:
        return decode_erspan_iii(c);
    case MIRROR_TYPE_ETHERNET:
        return ethernet_get_ip(*c);
    default:
        return ethertype_get_ip(type, *c);
    }
}

static struct cursor
decode_vxlan(struct cursor *c)
{
    uint8_t flags = cursor_u8(c);

    cursor_skip(c, MIRROR_VXLAN_SIZE - 1);
    return flags & VXLAN_F_VNI ? ethernet_get_ip(*c) : cursor_over(c->data, 0);
}

static struct cursor
decode_tzsp(struct cursor *c)
{
    uint8_t version = cursor_u8(c);
    uint8_t type = cursor_u8(c);
    uint16_t protocol = cursor_u16(c);

    if (version != TZSP_VERSION || type > TZSP_TRANSMIT
        || protocol != TZSP_ETHERNET) {
        return cursor_over(c->data, 0);
    }
    for (uint8_t tag; (tag = cursor_u8(c)) != TZSP_TAG_END && !c->overrun;) {
        if (tag != TZSP_TAG_PADDING) {
            cursor_skip(c, cursor_u8(c));
        }
    }
    return ethernet_get_ip(*c);
}

/* Decodes 'ip', which must be unfragmented and pass mirror_is_transport(),
 * into '*m'.  Returns NULL, or what is wrong with the mirror's header.  The
 * mirrored packet may be cut short. */
const char *
mirror_decode(const struct ip_packet *ip, struct mirrored *m)
{
    struct cursor c = cursor_over(ip->payload.data, ip->payload.size);

    *m = (struct mirrored) {.has_gre_key = false};
    if (ip->protocol == IPPROTO_GRE) {
        m->ip = decode_gre(&c, m);
    } else if (get_udp_dst(cursor_take(&c, UDP_HEADER_LEN))
               == MIRROR_PORT_TZSP) {
        m->ip = decode_tzsp(&c);
    } else {
        m->ip = decode_vxlan(&c);
    }
    return c.overrun ? "its header is cut short" : NULL;
}
