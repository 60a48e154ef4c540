/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "audit/discovery.h"

#include "ovs-ext/common/gtpu-parse.h"
#include "profile/transports.h"
#include "util.h"

/* Starts 'd' from 'config', which must outlive it. */
void
discovery_init(struct discovery *d, const struct learn_config *config)
{
    *d = (struct discovery) {.config = *config,
                             .any = {{.version = 4}, {.version = 6}}};
    d->config.given = true;
    d->config.protocols = (1U << N_PROTOCOLS) - 1;
    d->config.peers = (struct prefixes) {d->any, ARRAY_SIZE(d->any)};
    d->config.max_sessions =
        MAX(config->max_sessions, LEARN_DEFAULT_MAX_SESSIONS);
    d->config.mirrors.items = d->mirrors;
    nullable_memcpy(d->mirrors, config->mirrors.items,
                    config->mirrors.n * sizeof *d->mirrors);
}

/* Returns the index of the first of 'ports' that 'dg' has, or -1. */
static int
find_port(const struct learn_ports *ports, const struct datagram *dg)
{
    for (size_t i = 0; i < ports->n; i++) {
        if (ports->items[i] == dg->src_port
            || ports->items[i] == dg->dst_port) {
            return (int) i;
        }
    }
    return -1;
}

/* Returns true if 'dg' has a standard transport of the protocol 'origin'. */
static bool
is_standard(enum origin origin, uint8_t ip_protocol, const struct datagram *dg)
{
    for (const struct transport *t = protocol_transports(origin);
         t->ip_protocol; t++) {
        if (t->ip_protocol == ip_protocol
            && (!t->port || t->port == dg->src_port
                || t->port == dg->dst_port)) {
            return true;
        }
    }
    return false;
}

/* Returns a 1-bit for each protocol that the learner offers 'dg' to. */
static unsigned int
get_takers(const struct discovery *d, uint8_t ip_protocol,
           const struct datagram *dg)
{
    unsigned int takers = 0;

    for (int i = 0; i < N_PROTOCOLS; i++) {
        takers |= (is_standard(i, ip_protocol, dg)
                   || (ip_protocol == IPPROTO_UDP
                       && find_port(&d->config.ports[i], dg) >= 0))
                  << i;
    }
    return takers;
}

/* How to know a protocol by the first four octets of a message: flags, type,
 * and the length of what follows 'header_size'. */
struct signature {
    enum origin origin;
    uint8_t flags;
    uint8_t mask;
    uint8_t more; /* The flag that says that another message follows. */
    uint8_t header_size;
    uint8_t requests[12]; /* A response's type is one more.  Ends with 0. */

    /* If the IEs are all TLVs: the flag for a SEID or TEID in the header, the
     * size of that, and the offset of an IE's length. */
    uint8_t has_id;
    uint8_t id_size;
    uint8_t ie_length;
};

static const struct signature signatures[] = {
    {ORIGIN_PFCP, 0x20, 0xf8, 0x04, 4, {1, 5, 50, 52, 54, 56}, 0x01, 8, 2},
    {ORIGIN_GTPV1C, 0x32, 0xfa, 0, 8, {16, 18, 20}, 0, 0, 0},
    {ORIGIN_GTPV2C,
     0x40,
     0xe3,
     0x10,
     4,
     {1, 32, 34, 36, 95, 97, 99, 166, 168, 170, 211},
     0x08,
     4,
     1},
};

/* Returns the length of the payload of 'ip' according to its UDP header. */
static size_t
get_udp_payload_size(const struct ip_packet *ip)
{
    struct cursor c = cursor_over(ip->payload.data, ip->payload.size);

    cursor_skip(&c, GTPU_UDP_LENGTH);

    size_t length = cursor_u16(&c);
    return MAX(length, GTPU_UDP_SIZE) - GTPU_UDP_SIZE;
}

/* Returns true if whole IEs fill 'body', which follows the first four octets
 * of a message like 's' with these 'flags'.  Those octets alone would also fit
 * one QUIC connection in several hundred. */
static bool
is_filled(const struct signature *s, uint8_t flags, struct cursor body)
{
    enum {
        SEQUENCE_SIZE = 4,
        IE_HEADER_SIZE = 4,
    };

    cursor_skip(&body, (flags & s->has_id ? s->id_size : 0) + SEQUENCE_SIZE);
    do {
        struct cursor header = cursor_take(&body, IE_HEADER_SIZE);

        cursor_skip(&header, s->ie_length);
        cursor_skip(&body, cursor_u16(&header));
    } while (body.size && !body.overrun);
    return !body.overrun;
}

/* If 'dg', from 'ip', starts with a message like 's', returns the port at
 * which its server listens.  Otherwise returns 0. */
static uint16_t
find_server(const struct signature *s, const struct ip_packet *ip,
            const struct datagram *dg)
{
    struct cursor c = cursor_over(dg->payload.data, dg->payload.size);
    uint8_t flags = cursor_u8(&c);
    uint8_t type = cursor_u8(&c);
    size_t size = (size_t) cursor_u16(&c) + s->header_size;
    size_t whole = get_udp_payload_size(ip);

    if (c.overrun || (flags & s->mask) != s->flags
        || (flags & s->more ? size >= whole : size != whole)
        || (s->ie_length
            && !is_filled(s, flags, cursor_take(&c, size - s->header_size)))) {
        return 0;
    }
    for (const uint8_t *request = s->requests; *request; request++) {
        if (type == *request || type == *request + 1) {
            return type == *request ? dg->dst_port : dg->src_port;
        }
    }
    return 0;
}

/* Adopts the port of the UDP datagram 'dg' if that looks like signalling.
 * 'takers' is from get_takers().  Returns true if it has adopted the port. */
static bool
adopt_port(struct discovery *d, const struct ip_packet *ip,
           const struct datagram *dg, unsigned int takers)
{
    const unsigned int gtpc = 1U << ORIGIN_GTPV1C | 1U << ORIGIN_GTPV2C;

    for (size_t i = 0; i < ARRAY_SIZE(signatures); i++) {
        unsigned int bit = 1U << signatures[i].origin;
        struct learn_ports *ports = &d->config.ports[signatures[i].origin];
        uint16_t port = find_server(&signatures[i], ip, dg);

        /* Only the two versions of GTP-C can share a port. */
        if (port && !(takers & ~(bit & gtpc ? gtpc & ~bit : 0))
            && !learn_config_is_gtpu_port(&d->config, port)
            && find_port(&d->gtpu_ports, dg) < 0
            && ports->n < LEARN_MAX_PORTS) {
            ports->items[ports->n++] = port;
            return true;
        }
    }
    return false;
}

/* If 'ip' is signalling, extends 'd->config' so that a learner takes it.
 * 'mirror' is the sender of the tunnel that 'ip' came in, or NULL. */
void
discovery_inspect(struct discovery *d, const struct ip_packet *ip,
                  const struct prefix *mirror)
{
    struct prefixes *mirrors = &d->config.mirrors;
    struct datagram dg;

    datagram_decode(ip, &dg);

    unsigned int takers = get_takers(d, ip->protocol, &dg);
    bool is_new =
        ip->protocol == IPPROTO_UDP && adopt_port(d, ip, &dg, takers);
    if ((takers || is_new) && mirror && !prefixes_cover(mirrors, mirror)
        && mirrors->n < LEARN_MAX_MIRRORS) {
        mirrors->items[mirrors->n++] = *mirror;
    }
}

/* If the UDP datagram 'ip', which has no port of GTP-U, is a G-PDU all the
 * same, returns the index of its port in 'd->gtpu_ports'.  Otherwise returns
 * -1. */
int
discovery_find_gtpu_port(struct discovery *d, const struct ip_packet *ip)
{
    size_t whole = get_udp_payload_size(ip);
    struct learn_ports *ports = &d->gtpu_ports;
    struct gtpu_message msg;
    struct datagram dg;

    datagram_decode(ip, &dg);
    if (dg.payload.size > whole
        || gtpu_parse_header(dg.payload.data, dg.payload.size, &msg)
        || gtpu_get_u16(msg.header, GTPU_LENGTH) != whole - GTPU_FIXED_SIZE) {
        return -1;
    }
    msg.whole_size = msg.payload_size + (whole - dg.payload.size);
    if (!gtpu_inner_version(&msg) || get_takers(d, IPPROTO_UDP, &dg)) {
        return -1;
    }
    if (find_port(ports, &dg) < 0 && dg.dst_port
        && ports->n < LEARN_MAX_PORTS) {
        ports->items[ports->n++] = dg.dst_port;
    }
    return find_port(ports, &dg);
}

/* Returns the index in 'd->config' of the port by which 'dg' belongs to the
 * protocol 'origin', or -1 if it needs none. */
int
discovery_find_port(const struct discovery *d, enum origin origin,
                    const struct datagram *dg)
{
    return is_standard(origin, IPPROTO_UDP, dg)
               ? -1
               : find_port(&d->config.ports[origin], dg);
}

/* Returns the index in 'd->config' of the mirror 'sender', or -1. */
int
discovery_find_mirror(const struct discovery *d, const struct prefix *sender)
{
    for (size_t i = 0; i < d->config.mirrors.n; i++) {
        if (prefix_covers(&d->mirrors[i], sender)) {
            return (int) i;
        }
    }
    return -1;
}
