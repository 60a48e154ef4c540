/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "learn/pfcp/field.h"

#include "util.h"

#define IPV4_SIZE 4
#define IPV6_SIZE 16

/* Reads an address and adds it to 'addresses'.  Returns the added address, or
 * NULL if it is all zeros, which some nodes send for no address. */
static struct prefix *
read_address(struct cursor *c, int version, struct pfcp_addresses *addresses)
{
    struct prefix address = cursor_address(c, version);

    if (is_all_zeros(address.bytes, sizeof address.bytes)) {
        return NULL;
    }
    addresses->items[addresses->n] = address;
    return &addresses->items[addresses->n++];
}

static void
read_addresses(struct cursor *c, bool has_ipv4, bool has_ipv6,
               struct pfcp_addresses *addresses)
{
    if (has_ipv4) {
        read_address(c, 4, addresses);
    }
    if (has_ipv6) {
        read_address(c, 6, addresses);
    }
}

/* Decodes an F-TEID (8.2.3).  An F-TEID that the UP function is to choose has
 * no address. */
bool
pfcp_decode_f_teid(struct cursor c, struct pfcp_tunnel *tunnel)
{
    enum {
        V4 = 0x01,
        V6 = 0x02,
        CH = 0x04,
        CHID = 0x08
    };
    uint8_t flags = cursor_u8(&c);

    *tunnel = (struct pfcp_tunnel) {.choose_id = PFCP_NO_CHOOSE_ID};
    if (!(flags & CH)) {
        tunnel->teid = cursor_u32(&c);
        read_addresses(&c, flags & V4, flags & V6, &tunnel->addresses);
    } else if (flags & CHID) {
        tunnel->choose_id = cursor_u8(&c);
    }
    return !c.overrun && flags & (V4 | V6 | CH);
}

/* Decodes an Outer Header Creation (8.2.56). */
bool
pfcp_decode_outer_header(struct cursor c, struct pfcp_tunnel *tunnel)
{
    enum {
        GTPU_V4 = 0x0100,
        GTPU_V6 = 0x0200,
        ANY_IP = 0x3f00
    };
    uint16_t description = cursor_u16(&c);

    *tunnel = (struct pfcp_tunnel) {.encapsulates = description & ANY_IP};
    if (description & (GTPU_V4 | GTPU_V6)) {
        tunnel->teid = cursor_u32(&c);
        read_addresses(&c, description & GTPU_V4, description & GTPU_V6,
                       &tunnel->addresses);
    }
    return !c.overrun;
}

/* Decodes an F-SEID (8.2.37). */
bool
pfcp_decode_f_seid(struct cursor c, struct pfcp_f_seid *f_seid)
{
    enum {
        V6 = 0x01,
        V4 = 0x02
    };
    uint8_t flags = cursor_u8(&c);

    *f_seid = (struct pfcp_f_seid) {.seid = cursor_uint(&c, 8)};
    read_addresses(&c, flags & V4, flags & V6, &f_seid->addresses);
    return !c.overrun;
}

/* Decodes a UE IP Address (8.2.62).  Leaves out the addresses that the UP
 * function is to choose. */
bool
pfcp_decode_ue_address(struct cursor c, struct pfcp_addresses *addresses)
{
    enum {
        V6 = 0x01,
        V4 = 0x02,
        IPV6D = 0x08,
        CHV4 = 0x10,
        CHV6 = 0x20,
        IP6PL = 0x40,
        DEFAULT_LENGTH = 64
    };
    uint8_t flags = cursor_u8(&c);
    int length = DEFAULT_LENGTH;

    addresses->n = 0;
    if (flags & V4 && !(flags & CHV4)) {
        read_address(&c, 4, addresses);
    }
    if (flags & V6 && !(flags & CHV6)) {
        struct prefix *ipv6 = read_address(&c, 6, addresses);

        if (flags & IPV6D) {
            length -= cursor_u8(&c);
        }
        if (flags & IP6PL) {
            length = cursor_u8(&c);
        }
        if (length < 0 || length > IPV6_SIZE * CHAR_BIT) {
            return false;
        }
        if (ipv6) {
            ipv6->length = length;
        }
    }
    return !c.overrun;
}

/* Decodes an SDF Filter (8.2.5). */
bool
pfcp_decode_sdf_filter(struct cursor c, struct pfcp_sdf_filter *f)
{
    enum {
        FD = 0x01,
        TTC = 0x02,
        SPI = 0x04,
        FL = 0x08,
        BID = 0x10,
        SMMII = 0x20,
        FLOW_LABEL_MASK = 0xfffff
    };
    uint8_t flags = cursor_u8(&c);

    *f = (struct pfcp_sdf_filter) {.has_text = flags & FD,
                                   .has_tos = flags & TTC,
                                   .has_spi = flags & SPI,
                                   .has_flow_label = flags & FL,
                                   .has_more = flags & SMMII};
    cursor_skip(&c, 1);
    if (f->has_text) {
        f->text = cursor_take(&c, cursor_u16(&c));
    }
    if (f->has_tos) {
        f->tos = cursor_u8(&c);
        f->tos_mask = cursor_u8(&c);
    }
    if (f->has_spi) {
        f->spi = cursor_u32(&c);
    }
    if (f->has_flow_label) {
        f->flow_label = cursor_uint(&c, 3) & FLOW_LABEL_MASK;
    }
    if (flags & BID) {
        f->id = cursor_take(&c, 4);
    }
    return !c.overrun;
}

/* Decodes an FQ-CSID (8.2.43). */
bool
pfcp_decode_fq_csid(struct cursor c, struct pfcp_fq_csid *set)
{
    enum {
        NODE_IPV6 = 1,
        LOW_BITS = 0x0f
    };
    uint8_t first = cursor_u8(&c);

    set->node =
        cursor_take(&c, first >> 4 == NODE_IPV6 ? IPV6_SIZE : IPV4_SIZE);
    set->csids = cursor_take(&c, (first & LOW_BITS) * sizeof(uint16_t));
    set->node_type = c.size ? cursor_u8(&c) & LOW_BITS : PFCP_NO_NODE_TYPE;
    return !c.overrun;
}

/* Returns true if '*value' is valid for 'field'.  Trims from '*value' the
 * octets that are never read, such as a later 3GPP release may add. */
bool
pfcp_field_check(enum pfcp_field field, struct cursor *value)
{
    static const uint8_t sizes[N_PFCP_FIELDS] = {
        [FIELD_FILTER_ID] = 4, [FIELD_PRECEDENCE] = 4,
        [FIELD_FAR_ID] = 4,    [FIELD_QER_ID] = 4,
        [FIELD_MARKING] = 2,   [FIELD_INNER_MARKING] = 2,
        [FIELD_MBR] = 10,      [FIELD_GBR] = 10,
    };
    struct pfcp_addresses addresses;
    struct pfcp_sdf_filter filter;
    struct pfcp_tunnel tunnel;
    struct pfcp_fq_csid set;

    switch ((int) field) {
    case FIELD_F_TEID:
        return pfcp_decode_f_teid(*value, &tunnel);
    case FIELD_OUTER_HEADER:
        return pfcp_decode_outer_header(*value, &tunnel);
    case FIELD_UE_ADDRESS:
        return pfcp_decode_ue_address(*value, &addresses);
    case FIELD_SDF_FILTER:
        return pfcp_decode_sdf_filter(*value, &filter);
    case FIELD_CSID:
    case FIELD_UP_CSID:
        return pfcp_decode_fq_csid(*value, &set);
    case FIELD_NETWORK_INSTANCE:
        return true;
    default:
        *value = cursor_take(value, MAX(sizes[field], 1));
        return !value->overrun;
    }
}
