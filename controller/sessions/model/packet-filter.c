/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "sessions/model/packet-filter.h"

#include "qosmap/dscp.h"
#include "util.h"

#define ADDRESS_SIZE 16
#define TOS_DSCP_SHIFT 2
#define L4_FIELDS (FILTER_SRC_PORT | FILTER_DST_PORT | FILTER_SPI)

/* A number's bits in a filter's 'has' and 'ranges', where it has them. */
static const struct {
    uint8_t has;
    uint8_t range;
    uint32_t max;
} numbers[N_FILTER_NUMBERS] = {
    [NUMBER_PROTOCOL] = {FILTER_PROTOCOL, RANGE_PROTOCOL, UINT8_MAX},
    [NUMBER_SRC_PORT] = {FILTER_SRC_PORT, 0, UINT16_MAX},
    [NUMBER_DST_PORT] = {FILTER_DST_PORT, 0, UINT16_MAX},
    [NUMBER_SPI] = {FILTER_SPI, RANGE_SPI, UINT32_MAX},
    [NUMBER_FLOW_LABEL] = {FILTER_FLOW_LABEL, RANGE_FLOW_LABEL, 0xfffff},
    [NUMBER_DSCP] = {0, RANGE_DSCP, DSCP_MAX},
};

uint32_t
filter_number_max(enum filter_number which)
{
    return numbers[which].max;
}

/* Stores in '*r' the values of the field 'which' that 'f' matches.  Returns
 * false if 'f' has no condition on that field. */
bool
filter_get_numbers(const struct packet_filter *f, enum filter_number which,
                   struct range *r)
{
    bool is_range = f->ranges & numbers[which].range;

    if (numbers[which].has ? !(f->has & numbers[which].has) : !is_range) {
        *r = (struct range) {0, numbers[which].max};
        return false;
    }
    switch ((int) which) {
    case NUMBER_PROTOCOL:
        *r = (struct range) {f->protocol, f->last_protocol};
        break;
    case NUMBER_SPI:
        *r = (struct range) {f->spi, f->last_spi};
        break;
    case NUMBER_FLOW_LABEL:
        *r = (struct range) {f->flow_label, f->last_flow_label};
        break;
    case NUMBER_DSCP:
        *r = (struct range) {f->first_dscp, f->last_dscp};
        break;
    default:
        *r = (struct range) {f->min_ports[which - NUMBER_SRC_PORT],
                             f->max_ports[which - NUMBER_SRC_PORT]};
        return true;
    }
    r->max = is_range ? r->max : r->min;
    return true;
}

void
filter_set_numbers(struct packet_filter *f, enum filter_number which,
                   struct range r)
{
    bool is_range = r.min != r.max || which == NUMBER_DSCP;
    uint32_t last = is_range ? r.max : 0;

    f->has |= numbers[which].has;
    f->ranges &= ~numbers[which].range;
    f->ranges |= is_range ? numbers[which].range : 0;
    switch ((int) which) {
    case NUMBER_PROTOCOL:
        f->protocol = r.min;
        f->last_protocol = last;
        break;
    case NUMBER_SPI:
        f->spi = r.min;
        f->last_spi = last;
        break;
    case NUMBER_FLOW_LABEL:
        f->flow_label = r.min;
        f->last_flow_label = last;
        break;
    case NUMBER_DSCP:
        f->first_dscp = r.min;
        f->last_dscp = last;
        break;
    default:
        filter_set_ports(f, (int) which - NUMBER_SRC_PORT, r.min, r.max);
    }
}

void
filter_set_ports(struct packet_filter *f, int end, uint16_t min, uint16_t max)
{
    f->has |= FILTER_SRC_PORT << end;
    f->min_ports[end] = min;
    f->max_ports[end] = max;
}

static struct address_range
range_of_network(const struct prefix *network)
{
    unsigned int n_bits = network->version == 4 ? 32 : 128;
    struct address_range r;

    memcpy(r.first, network->bytes, ADDRESS_SIZE);
    memcpy(r.last, network->bytes, ADDRESS_SIZE);
    bitwise_one(r.last, n_bits / 8, 0, n_bits - network->length);
    return r;
}

/* Stores in '*r' the addresses that 'f' matches at 'end', which is FILTER_SRC
 * or FILTER_DST.  Returns false if 'f' has no condition on that address. */
bool
filter_get_addresses(const struct packet_filter *f, int end,
                     struct address_range *r)
{
    struct prefix network = filter_get_address(f, end);

    *r = range_of_network(&network);
    if (f->ranges & (RANGE_SRC << end)) {
        memcpy(r->last, f->last_addresses[end], ADDRESS_SIZE);
        return true;
    }
    return network.length;
}

/* Makes 'f' match the addresses 'r' at 'end'.  Any address at the other end
 * must be of the same IP version. */
void
filter_set_addresses(struct packet_filter *f, int end, int ip_version,
                     const struct address_range *r)
{
    struct prefix network = prefix_from_address(ip_version, r->first);

    for (uint8_t i = 0; i < network.length; i++) {
        if ((r->first[i / 8] ^ r->last[i / 8]) & 0x80 >> i % 8) {
            network.length = i;
        }
    }
    network = prefix_network(&network);
    filter_set_address(f, end, &network);

    struct address_range whole = range_of_network(&network);
    if (memcmp(&whole, r, sizeof whole) != 0) {
        f->ranges |= RANGE_SRC << end;
        f->prefix_lengths[end] = 0;
        memcpy(f->addresses[end], r->first, ADDRESS_SIZE);
        memcpy(f->last_addresses[end], r->last, ADDRESS_SIZE);
    }
}

/* Returns the network that 'f' matches at 'end'.  For a range, returns its
 * first address with a length of 0. */
struct prefix
filter_get_address(const struct packet_filter *f, int end)
{
    struct prefix network = {f->ip_version, f->prefix_lengths[end], {0}};

    memcpy(network.bytes, f->addresses[end], sizeof network.bytes);
    return network;
}

/* Makes 'f' match 'network' at 'end'.  Any address at the other end must be of
 * the same IP version. */
void
filter_set_address(struct packet_filter *f, int end,
                   const struct prefix *network)
{
    struct prefix exact = prefix_network(network);

    f->ip_version = exact.version;
    f->ranges &= ~(RANGE_SRC << end);
    f->prefix_lengths[end] = exact.length;
    memcpy(f->addresses[end], exact.bytes, ADDRESS_SIZE);
    memset(f->last_addresses[end], 0, ADDRESS_SIZE);
}

/* Replaces each range that a prefix or a single value can stand for. */
void
filter_normalize(struct packet_filter *f)
{
    struct address_range addresses;
    struct range r;

    for (int end = 0; f->ranges && end < FILTER_N_ENDS; end++) {
        if (filter_get_addresses(f, end, &addresses)) {
            filter_set_addresses(f, end, f->ip_version, &addresses);
        }
    }
    for (int which = 0; f->ranges && which < N_FILTER_NUMBERS; which++) {
        if (filter_get_numbers(f, which, &r)) {
            filter_set_numbers(f, which, r);
        }
    }
}

static bool
intersect_numbers(struct packet_filter *f, const struct packet_filter *other,
                  enum filter_number which)
{
    struct range theirs;
    struct range r;

    if (!filter_get_numbers(other, which, &theirs)) {
        return true;
    }
    filter_get_numbers(f, which, &r);
    r = (struct range) {MAX(r.min, theirs.min), MIN(r.max, theirs.max)};
    filter_set_numbers(f, which, r);
    return r.min <= r.max;
}

static bool
intersect_addresses(struct packet_filter *f, const struct packet_filter *other,
                    int end)
{
    struct address_range theirs;
    struct address_range r;

    if (!filter_get_addresses(other, end, &theirs)) {
        return true;
    }
    filter_get_addresses(f, end, &r);
    if (memcmp(r.first, theirs.first, ADDRESS_SIZE) < 0) {
        memcpy(r.first, theirs.first, ADDRESS_SIZE);
    }
    if (memcmp(r.last, theirs.last, ADDRESS_SIZE) > 0) {
        memcpy(r.last, theirs.last, ADDRESS_SIZE);
    }
    filter_set_addresses(f, end, f->ip_version, &r);
    return memcmp(r.first, r.last, ADDRESS_SIZE) <= 0;
}

/* Returns how many values of the ToS byte 'f' matches. */
static unsigned int
count_tos(const struct packet_filter *f)
{
    unsigned int n = 0;

    if (!(f->ranges & RANGE_DSCP)) {
        return (UINT8_MAX + 1) >> count_1bits(f->tos_mask);
    }
    for (int tos = f->first_dscp << TOS_DSCP_SHIFT;
         tos >> TOS_DSCP_SHIFT <= f->last_dscp; tos++) {
        n += (tos & f->tos_mask) == f->tos;
    }
    return n;
}

/* If 'f' tests ports or an SPI, changes it to match instead the packets that
 * lack those fields but meet its other conditions, such as later fragments,
 * and returns true.  Otherwise returns false. */
bool
filter_hide_l4(struct packet_filter *f)
{
    if (!(f->has & L4_FIELDS)) {
        return false;
    }
    if (f->has & FILTER_SPI && !(f->has & FILTER_PROTOCOL)) {
        filter_set_numbers(f, NUMBER_PROTOCOL,
                           (struct range) {IPPROTO_ESP, IPPROTO_ESP});
    }
    filter_set_numbers(f, NUMBER_SRC_PORT, (struct range) {0, 0});
    filter_set_numbers(f, NUMBER_DST_PORT, (struct range) {0, 0});
    filter_set_numbers(f, NUMBER_SPI, (struct range) {0, 0});
    f->has = (f->has & ~L4_FIELDS) | FILTER_NO_L4;
    return true;
}

/* Narrows 'f' to the packets that 'other' matches too.  Returns false, and
 * leaves 'f' invalid, if there are no such packets. */
bool
filter_intersect(struct packet_filter *f, const struct packet_filter *other)
{
    uint8_t has = f->has | other->has;

    if ((has & FILTER_NO_L4 && has & L4_FIELDS)
        || (f->ip_version && other->ip_version
            && f->ip_version != other->ip_version)
        || (f->tos ^ other->tos) & f->tos_mask & other->tos_mask) {
        return false;
    }
    f->has |= other->has & FILTER_NO_L4;
    f->ip_version |= other->ip_version;
    f->tos |= other->tos;
    f->tos_mask |= other->tos_mask;
    for (int which = 0; which < N_FILTER_NUMBERS; which++) {
        if (!intersect_numbers(f, other, which)) {
            return false;
        }
    }
    return intersect_addresses(f, other, FILTER_SRC)
           && intersect_addresses(f, other, FILTER_DST) && count_tos(f);
}

/* Stores in 'width' the last address that 'f' matches at 'end' minus the
 * first. */
static void
get_address_width(const struct packet_filter *f, int end,
                  uint8_t width[ADDRESS_SIZE])
{
    struct address_range r;
    bool borrow = false;

    filter_get_addresses(f, end, &r);
    for (int i = ADDRESS_SIZE; i--;) {
        int difference = r.last[i] - r.first[i] - borrow;

        width[i] = (uint8_t) difference;
        borrow = difference < 0;
    }
}

static int
compare_address_widths(const struct packet_filter *a,
                       const struct packet_filter *b, int end)
{
    uint8_t x[ADDRESS_SIZE];
    uint8_t y[ADDRESS_SIZE];

    get_address_width(a, end, x);
    get_address_width(b, end, y);
    return memcmp(x, y, ADDRESS_SIZE);
}

static int
compare_number_widths(const struct packet_filter *a,
                      const struct packet_filter *b, enum filter_number which)
{
    struct range x;
    struct range y;

    filter_get_numbers(a, which, &x);
    filter_get_numbers(b, which, &y);
    return (x.max - x.min > y.max - y.min) - (x.max - x.min < y.max - y.min);
}

/* Orders filters from the most specific to the least: a filter that matches a
 * subset of another's packets comes first.  Returns 0 only if 'a' and 'b' are
 * equal. */
int
filter_compare(const struct packet_filter *a, const struct packet_filter *b)
{
    int bytes = memcmp(b, a, sizeof *a);

    if (!bytes || a->has != b->has || a->ip_version != b->ip_version) {
        return bytes; /* Those two members are first in memory. */
    }

    int cmp = (int) count_tos(a) - (int) count_tos(b);
    for (int end = 0; !cmp && end < FILTER_N_ENDS; end++) {
        cmp = compare_address_widths(a, b, end);
    }
    for (int which = 0; !cmp && which < N_FILTER_NUMBERS; which++) {
        cmp = compare_number_widths(a, b, which);
    }
    return cmp ? cmp : bytes;
}
