/* SPDX-License-Identifier: Apache-2.0 */

/* The NIC's parser, its matching and its rewrites. */

#include "soft-nic.h"

#define ITEM(NAME) RTE_FLOW_ITEM_TYPE_##NAME

/* What is left of a packet. */
struct rest {
    uint8_t *data;
    size_t size;
};

static unsigned int
get16(const uint8_t *p)
{
    return p[0] << 8 | p[1];
}

static void
put16(uint8_t *p, unsigned int value)
{
    p[0] = value >> 8;
    p[1] = value;
}

static uint8_t *
pull(struct rest *rest, size_t size)
{
    if (size > rest->size) {
        return NULL;
    }
    rest->data += size;
    rest->size -= size;
    return rest->data - size;
}

static struct header *
pull_header(struct packet *packet, struct rest *rest,
            enum rte_flow_item_type type, size_t size)
{
    uint8_t *data = pull(rest, size);

    if (!data || packet->n_headers == MAX_HEADERS) {
        return NULL;
    }
    packet->headers[packet->n_headers] = (struct header) {type, data, false};
    return &packet->headers[packet->n_headers++];
}

/* Each of these three returns the next protocol, or -1. */

static int
parse_ethernet(struct packet *packet, struct rest *rest)
{
    struct header *header = pull_header(packet, rest, ITEM(ETH), 14);

    while (header) {
        int type = (int) get16(rest->data - 2);

        if (type != RTE_ETHER_TYPE_VLAN && type != RTE_ETHER_TYPE_QINQ) {
            return type;
        }
        header->has_more = true;
        header = pull_header(packet, rest, ITEM(VLAN), 4);
    }
    return -1;
}

/* It minds neither the version nor fragments, nor an inner header's IHL. */
static int
parse_ipv4(struct packet *packet, struct rest *rest, bool is_inner)
{
    const uint8_t *ip = rest->data;

    if (rest->size < 20) {
        return -1;
    }

    size_t size = (size_t) (ip[0] & 0xf) * 4;
    size_t total = get16(ip + 2);
    if (total < 20
        || (!is_inner && (size < 20 || size > total || total > rest->size))) {
        return -1;
    }
    rest->size = RTE_MIN(rest->size, total);
    pull_header(packet, rest, ITEM(IPV4), 20);
    return size >= 20 && pull(rest, size - 20) ? ip[9] : -1;
}

static int
parse_ipv6(struct packet *packet, struct rest *rest, bool is_inner)
{
    struct header *ip = pull_header(packet, rest, ITEM(IPV6), 40);

    if (!ip) {
        return -1;
    }
    if (!is_inner && get16(ip->data + 4) > rest->size) {
        packet->n_headers--;
        return -1;
    }
    rest->size = RTE_MIN(rest->size, (size_t) get16(ip->data + 4));

    int next = ip->data[6];
    while (next == IPPROTO_HOPOPTS || next == IPPROTO_ROUTING
           || next == IPPROTO_DSTOPTS || next == IPPROTO_FRAGMENT) {
        const uint8_t *ext = pull(rest, 8);

        ip->has_more |= next == IPPROTO_FRAGMENT;
        if (!ext || (next != IPPROTO_FRAGMENT && !pull(rest, ext[1] * 8))) {
            return -1;
        }
        next = ext[0];
    }
    return next;
}

/* Returns true if it is a UDP datagram to GTP-U's port. */
static bool
parse_l4(struct packet *packet, struct rest *rest, int proto)
{
    if (proto == IPPROTO_TCP) {
        pull_header(packet, rest, ITEM(TCP), 20);
    } else if (proto == IPPROTO_UDP
               && pull_header(packet, rest, ITEM(UDP), 8)) {
        const uint8_t *udp = rest->data - 8;
        size_t length = get16(udp + 4);

        rest->size = length < 8 ? 0 : RTE_MIN(rest->size, length - 8);
        return get16(udp + 2) == RTE_GTPU_UDP_PORT;
    }
    return false;
}

/* Returns true if it gets to the payload.  The GTP and GTP_PSC headers count
 * even if what follows them is broken. */
static bool
parse_gtp(struct packet *packet, struct rest *rest, unsigned int quirks)
{
    const uint8_t *gtp = rest->data;

    if (rest->size < 8 || (gtp[0] >> 4 != 3 && !(quirks & ANY_GTP_VERSION))
        || !pull_header(packet, rest, ITEM(GTP), 8)
        || (gtp[0] & 7 && !pull(rest, 4))) {
        return false;
    }

    bool seen = false;
    for (int n = 0; gtp[0] & 4 && rest->data[-1]; n++) {
        size_t size = rest->size ? (size_t) rest->data[0] * 4 : 0;
        bool is_container = rest->data[-1] == 0x85 && !seen;

        seen |= is_container;
        if (!size || n == 64
            || !(is_container
                     ? pull_header(packet, rest, ITEM(GTP_PSC), size) != NULL
                     : pull(rest, size) != NULL)) {
            return false;
        }
    }
    return true;
}

void
packet_parse(struct packet *packet, unsigned int quirks)
{
    struct rest rest = {packet->data, packet->size};

    packet->n_headers = 0;

    int type = parse_ethernet(packet, &rest);
    int proto = type == RTE_ETHER_TYPE_IPV4 ? parse_ipv4(packet, &rest, false)
                : type == RTE_ETHER_TYPE_IPV6
                    ? parse_ipv6(packet, &rest, false)
                    : -1;
    if (parse_l4(packet, &rest, proto) && parse_gtp(packet, &rest, quirks)
        && rest.size) {
        parse_l4(packet, &rest,
                 rest.data[0] & 0x20 ? parse_ipv6(packet, &rest, true)
                                     : parse_ipv4(packet, &rest, true));
    }
}

static bool
header_matches(const struct header *header, const struct item *item)
{
    for (size_t i = 0; i < MAX_HEADER_SIZE; i++) {
        if (item->mask[i]
            && (header->data[i] ^ item->spec[i]) & item->mask[i]) {
            return false;
        }
    }
    return !item->has_more_mask || item->has_more == header->has_more;
}

/* A pattern may leave out VLAN tags and the container. */
bool
packet_matches(const struct packet *packet, const struct rte_flow *rule)
{
    size_t i = 0;

    for (size_t j = 0; j < packet->n_headers && i < rule->n_items; j++) {
        const struct header *header = &packet->headers[j];

        if (header->type == rule->items[i].type) {
            if (!header_matches(header, &rule->items[i++])) {
                return false;
            }
        } else if (header->type != ITEM(VLAN)
                   && header->type != ITEM(GTP_PSC)) {
            return false;
        }
    }
    return i == rule->n_items;
}

/* Replaces the bits in 'mask' of the 16 at 'p'. */
static void
put_bits(uint8_t *p, unsigned int value, unsigned int mask)
{
    put16(p, (get16(p) & ~mask) | (value & mask));
}

static void
set_ipv4_dscp(uint8_t *ip, unsigned int dscp)
{
    unsigned int old = get16(ip);

    put_bits(ip, dscp << 2, 0x00fc);
    if (get16(ip) != old) {
        unsigned int sum =
            (get16(ip + 10) ^ 0xffff) + (old ^ 0xffff) + get16(ip);

        while (sum >> 16) {
            sum = (sum & 0xffff) + (sum >> 16);
        }
        put16(ip + 10, ~sum);
    }
}

static uint8_t *
find_outer_ip(struct packet *packet)
{
    struct rest rest = {packet->data, packet->size};

    packet->n_headers = 0;
    parse_ethernet(packet, &rest);
    return rest.data;
}

/* Leaves the packet's headers to be parsed again. */
void
packet_rewrite(struct packet *packet, const struct action *action)
{
    uint8_t *tag = packet->data + 12;

    switch ((int) action->type) {
    case RTE_FLOW_ACTION_TYPE_SET_IPV4_DSCP:
        set_ipv4_dscp(find_outer_ip(packet), action->value);
        break;
    case RTE_FLOW_ACTION_TYPE_SET_IPV6_DSCP:
        put_bits(find_outer_ip(packet), action->value << 6, 0x0fc0);
        break;
    case RTE_FLOW_ACTION_TYPE_OF_POP_VLAN:
        packet->size -= 4;
        memmove(tag, tag + 4, packet->size - 12);
        break;
    case RTE_FLOW_ACTION_TYPE_OF_PUSH_VLAN:
        memmove(tag + 4, tag, packet->size - 12);
        packet->size += 4;
        put16(tag, action->value);
        put16(tag + 2, 0);
        break;
    case RTE_FLOW_ACTION_TYPE_OF_SET_VLAN_PCP:
        put_bits(tag + 2, action->value << 13, 0xe000);
        break;
    case RTE_FLOW_ACTION_TYPE_OF_SET_VLAN_VID:
        put_bits(tag + 2, action->value, 0x0fff);
        break;
    default:
        break;
    }
}
