/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "packet-judge.h"

#include <netinet/in.h>
#include <stdlib.h>
#include <string.h>

#include "util.h"

struct judge {
    const uint8_t *before;
    const uint8_t *after;
    uint8_t *expected; /* 'before', with the changes allowed so far. */
    size_t end;        /* Of the innermost datagram so far. */

    /* From the outer IP header. */
    int protocol;
    bool is_first_fragment;
    bool is_sealed; /* Nothing after the header may change. */
};

/* Reads zeros past the end. */
static unsigned int
get8(const struct judge *j, size_t at)
{
    return at < j->end ? j->before[at] : 0;
}

static unsigned int
get16(const struct judge *j, size_t at)
{
    return get8(j, at) << 8 | get8(j, at + 1);
}

/* RFC 1071's sum, with its two zeros made one. */
static unsigned int
sum(const uint8_t *data, size_t size)
{
    unsigned int total = 0;

    for (size_t i = 0; i < size; i++) {
        total = (total + (i % 2 ? data[i] : data[i] << 8)) % 0xffff;
    }
    return total;
}

static void
allow(struct judge *j, size_t at, uint8_t bits)
{
    j->expected[at] ^= (j->expected[at] ^ j->after[at]) & bits;
}

/* Lets the checksum at 'at' change if it stays as good or as bad as it was
 * over the bytes from 'start' to 'end', and otherwise expects a change. */
static void
allow_checksum(struct judge *j, size_t at, size_t start, size_t end)
{
    allow(j, at, 0xff);
    allow(j, at + 1, 0xff);
    j->expected[at] ^= sum(j->before + start, end - start)
                       != sum(j->after + start, end - start);
}

static size_t
ipv4_header_size(const struct judge *j, size_t ip)
{
    return (size_t) (get8(j, ip) & 0x0f) * 4;
}

static void
allow_dscp(struct judge *j, size_t ip, unsigned int version)
{
    if (version == 4) {
        allow(j, ip + 1, 0xfc);
        allow_checksum(j, ip + 10, ip, ip + ipv4_header_size(j, ip));
    } else {
        allow(j, ip, 0x0f);
        allow(j, ip + 1, 0xc0);
    }
}

static bool
is_routable(unsigned int start)
{
    return (start >= 0x2000 && start < 0x4000) || start >= 0xfc00
           || start == 0x64;
}

static bool
is_ethertype(unsigned int type)
{
    return type == 0x0800 || type == 0x0806 || type == 0x8100 || type == 0x86dd
           || (type >= 0x8800 && type < 0x8900);
}

/* Judges the payload at 'ip', whose datagram ends at 'whole_end', or with
 * SIZE_MAX nobody knows where. */
static void
judge_payload(struct judge *j, size_t ip, size_t whole_end)
{
    unsigned int version = get8(j, ip) >> 4;
    size_t header = version == 4 ? ipv4_header_size(j, ip) : 40;
    size_t length = version == 4 ? get16(j, ip + 2) : 40 + get16(j, ip + 4);

    if (header < 20 || header > length || ip + header > j->end
        || ip + length > whole_end) {
        return;
    }

    unsigned int src = get16(j, ip + 8);
    unsigned int dst = get16(j, ip + 24);
    bool is_padded =
        ip + length < (whole_end == SIZE_MAX ? j->end : whole_end);
    bool may_be_padded =
        !is_ethertype(get16(j, ip + 12))
        && ((src && src == dst) || (is_routable(src) && is_routable(dst)));
    if (version == 4 ? !sum(j->before + ip, header)
                     : version == 6 && (!is_padded || may_be_padded)) {
        allow_dscp(j, ip, version);
    }
}

/* Returns where the payload of the G-PDU at 'gtp' is, or else the end. */
static size_t
skip_gtpu(const struct judge *j, size_t gtp)
{
    unsigned int flags = get8(j, gtp);
    size_t at = gtp + (flags & 7 ? 12 : 8);

    if (flags >> 4 != 3 || get8(j, gtp + 1) != 255) {
        return j->end;
    }
    while (flags & 4 && get8(j, at - 1)) {
        if (!get8(j, at)) {
            return j->end;
        }
        at += (size_t) get8(j, at) * 4;
    }
    return at;
}

static bool
has_port(const struct judge *j, size_t udp, unsigned int port)
{
    return get16(j, udp) == port || get16(j, udp + 2) == port;
}

static void
judge_udp(struct judge *j, size_t udp)
{
    size_t whole_end = udp + get16(j, udp + 4);

    j->end = MIN(j->end, whole_end);
    if (has_port(j, udp, 2152)) {
        judge_payload(j, skip_gtpu(j, udp + 8), whole_end);
    }
    if (has_port(j, udp, 5437)) {
        judge_payload(j, udp + 8, whole_end);
    }
    if (udp + 8 <= j->end && get16(j, udp + 6)
        && (j->after[udp + 6] || j->after[udp + 7])) {
        allow_checksum(j, udp + 6, udp, j->end);
    }
}

static void
judge_gre(struct judge *j, size_t gre, size_t whole_end)
{
    unsigned int flags = get16(j, gre);
    unsigned int type = get16(j, gre + 2);
    size_t ip = gre + 4 + (size_t) count_1bits(flags & 0xb000) * 4;

    if (ip < j->end && !(flags & 0x4c07)
        && type == (get8(j, ip) >> 4 == 4 ? 0x0800 : 0x86dd)) {
        judge_payload(j, ip, whole_end);
        if (flags & 0x8000) {
            allow_checksum(j, gre + 4, gre, j->end);
        }
    }
}

static void
judge_tunnel(struct judge *j, size_t l4)
{
    size_t whole_end = j->is_first_fragment ? SIZE_MAX : j->end;

    if (j->protocol == IPPROTO_UDP) {
        judge_udp(j, l4);
    } else if (j->protocol == IPPROTO_GRE) {
        judge_gre(j, l4, whole_end);
    } else if (j->protocol
               == (get8(j, l4) >> 4 == 4 ? IPPROTO_IPIP : IPPROTO_IPV6)) {
        judge_payload(j, l4, whole_end);
    }
}

/* These two return where the outer header ends, or 0 if there is none. */

static size_t
read_ipv4(struct judge *j, size_t ip)
{
    size_t header = ipv4_header_size(j, ip);
    size_t length = get16(j, ip + 2);

    if (header < 20 || header > length || ip + length > j->end) {
        return 0;
    }
    j->end = ip + length;
    j->protocol = (int) get8(j, ip + 9);
    j->is_first_fragment = get16(j, ip + 6) & 0x2000;
    j->is_sealed = get16(j, ip + 6) & 0x1fff;
    return ip + header;
}

static size_t
read_ipv6(struct judge *j, size_t ip)
{
    size_t at = ip + 40;

    if (at + get16(j, ip + 4) > j->end) {
        return 0;
    }
    j->end = at + get16(j, ip + 4);
    for (j->protocol = (int) get8(j, ip + 6); at < j->end;) {
        size_t size = 8;

        if (j->protocol == IPPROTO_FRAGMENT) {
            j->is_first_fragment |= get16(j, at + 2) != 0;
            j->is_sealed |= get16(j, at + 2) >= 8;
        } else if (j->protocol == IPPROTO_HOPOPTS
                   || j->protocol == IPPROTO_ROUTING
                   || j->protocol == IPPROTO_DSTOPTS) {
            size += (size_t) get8(j, at + 1) * 8;
        } else {
            break; /* Also at AH, which is no tunnel that may change. */
        }
        j->protocol = (int) get8(j, at);
        at += size;
    }
    return at;
}

/* Returns true if the 'size'-byte Ethernet frame 'after' differs from 'before'
 * only in DSCPs that may be written and in the checksums over them. */
bool
judge_marking(const uint8_t *before, const uint8_t *after, size_t size)
{
    struct judge j = {.before = before,
                      .after = after,
                      .expected = xmemdup(before, size),
                      .end = size};
    size_t ip = 14;

    while (get16(&j, ip - 2) == 0x8100 || get16(&j, ip - 2) == 0x88a8) {
        ip += 4;
    }
    if (get16(&j, ip - 2) < 0x600 && get16(&j, ip) == 0xaaaa) {
        ip += 8; /* LLC and SNAP. */
    }

    unsigned int type = get16(&j, ip - 2);
    size_t l4 = type == 0x0800   ? read_ipv4(&j, ip)
                : type == 0x86dd ? read_ipv6(&j, ip)
                                 : 0;
    if (l4) {
        allow_dscp(&j, ip, type == 0x0800 ? 4 : 6);
        if (!j.is_sealed) {
            judge_tunnel(&j, l4);
        }
    }

    bool is_right = !memcmp(j.expected, after, size);
    free(j.expected);
    return is_right;
}
