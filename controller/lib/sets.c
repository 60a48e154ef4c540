/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "lib/sets.h"

#include <arpa/inet.h>

#include "byte-order.h"
#include "openvswitch/dynamic-string.h"
#include "util.h"

static int
compare_ranges(const void *a_, const void *b_)
{
    const struct range *a = a_;
    const struct range *b = b_;

    return a->min < b->min ? -1 : a->min > b->min;
}

/* Sorts the ranges of 'set', and merges ranges that overlap or touch. */
void
ranges_normalize(struct ranges *set)
{
    if (set->n < 2) {
        return;
    }
    qsort(set->items, set->n, sizeof *set->items, compare_ranges);

    struct range *last = set->items;
    for (size_t i = 1; i < set->n; i++) {
        if (set->items[i].min <= (uint64_t) last->max + 1) {
            last->max = MAX(last->max, set->items[i].max);
        } else {
            *++last = set->items[i];
        }
    }
    set->n = last + 1 - set->items;
}

static bool
ranges_contain_range(const struct ranges *set, struct range range)
{
    size_t low = 0;
    size_t high = set->n;

    while (low < high) {
        size_t middle = low + (high - low) / 2;

        if (set->items[middle].max < range.max) {
            low = middle + 1;
        } else {
            high = middle;
        }
    }
    return !set->n || (low < set->n && set->items[low].min <= range.min);
}

bool
ranges_contain(const struct ranges *set, uint32_t value)
{
    return ranges_contain_range(set, (struct range) {value, value});
}

/* Returns true if 'set' contains every number in 'other'. */
bool
ranges_cover(const struct ranges *set, const struct ranges *other)
{
    for (size_t i = 0; i < other->n; i++) {
        if (!ranges_contain_range(set, other->items[i])) {
            return false;
        }
    }
    return !set->n || other->n;
}

bool
ranges_overlap(const struct ranges *a, const struct ranges *b)
{
    for (size_t i = 0, j = 0; i < a->n && j < b->n;) {
        if (a->items[i].max < b->items[j].min) {
            i++;
        } else if (b->items[j].max < a->items[i].min) {
            j++;
        } else {
            return true;
        }
    }
    return !a->n || !b->n;
}

static int
max_length(int version)
{
    return version == 4 ? 32 : 128;
}

struct prefix
prefix_from_address(int version, const void *address)
{
    struct prefix prefix = {.version = version, .length = max_length(version)};

    /* A copy of constant size needs no call. */
    if (version == 4) {
        memcpy(prefix.bytes, address, sizeof(struct in_addr));
    } else {
        memcpy(prefix.bytes, address, sizeof(struct in6_addr));
    }
    return prefix;
}

/* Returns the address 'ipv6', or the IPv4 address that is mapped into it. */
struct prefix
prefix_from_mapped(const void *ipv6)
{
    struct in6_addr address;

    memcpy(&address, ipv6, sizeof address);
    return IN6_IS_ADDR_V4MAPPED(&address)
               ? prefix_from_address(4, &address.s6_addr[12])
               : prefix_from_address(6, &address);
}

/* Parses 's', as "ADDRESS" or "ADDRESS/LENGTH", into '*prefix', without
 * clearing host bits.  Returns true if successful. */
bool
prefix_parse(const char *s, struct prefix *prefix)
{
    size_t end = strcspn(s, "/");
    char *address = xmemdup0(s, end);
    int version = strchr(address, ':') ? 6 : 4;
    unsigned int length = max_length(version);

    *prefix = (struct prefix) {.version = version};
    bool ok =
        inet_pton(version == 4 ? AF_INET : AF_INET6, address, prefix->bytes)
        == 1;
    free(address);

    ok = ok && (!s[end] || str_to_uint(&s[end + 1], 10, &length));
    prefix->length = length;
    return ok && length <= (unsigned int) max_length(version);
}

void
prefix_format(const struct prefix *prefix, struct ds *s)
{
    char text[INET6_ADDRSTRLEN];

    inet_ntop(prefix->version == 4 ? AF_INET : AF_INET6, prefix->bytes, text,
              sizeof text);
    ds_put_cstr(s, text);
    if (prefix->length < max_length(prefix->version)) {
        ds_put_format(s, "/%d", prefix->length);
    }
}

/* Returns 'prefix' with its host bits cleared. */
struct prefix
prefix_network(const struct prefix *prefix)
{
    struct prefix network = *prefix;

    bitwise_zero(network.bytes, sizeof network.bytes, 0, 128 - network.length);
    return network;
}

/* Returns true if every address in 'other' is in 'prefix'. */
bool
prefix_covers(const struct prefix *prefix, const struct prefix *other)
{
    ovs_be64 a[2];
    ovs_be64 b[2];

    if (prefix->version != other->version || prefix->length > other->length) {
        return false;
    }
    memcpy(a, prefix->bytes, sizeof a);
    memcpy(b, other->bytes, sizeof b);

    int n_same = a[0] != b[0] ? clz64(ntohll(a[0] ^ b[0]))
                              : 64 + clz64(ntohll(a[1] ^ b[1]));
    return n_same >= prefix->length;
}

/* Returns true if some member of 'set' covers 'prefix'. */
bool
prefixes_cover(const struct prefixes *set, const struct prefix *prefix)
{
    for (size_t i = 0; i < set->n; i++) {
        if (prefix_covers(&set->items[i], prefix)) {
            return true;
        }
    }
    return false;
}

/* Orders by the first address, and a network before its parts. */
static int
compare_prefixes(const void *a_, const void *b_)
{
    const struct prefix *a = a_;
    const struct prefix *b = b_;
    int order = a->version - b->version;

    order = order ? order : memcmp(a->bytes, b->bytes, sizeof a->bytes);
    return order ? order : a->length - b->length;
}

/* Sorts 'set', whose members have no host bits, and removes each member that
 * another covers. */
void
prefixes_normalize(struct prefixes *set)
{
    size_t n = 0;

    if (set->n) {
        qsort(set->items, set->n, sizeof *set->items, compare_prefixes);
    }
    for (size_t i = 0; i < set->n; i++) {
        if (!n || !prefix_covers(&set->items[n - 1], &set->items[i])) {
            set->items[n++] = set->items[i];
        }
    }
    set->n = n;
}

static int
compare_to_member(const void *prefix, const void *member)
{
    return prefix_covers(member, prefix) ? 0
                                         : compare_prefixes(prefix, member);
}

/* Like prefixes_cover(), but in logarithmic time, for a 'set' that has been
 * through prefixes_normalize(). */
bool
prefixes_cover_normalized(const struct prefixes *set,
                          const struct prefix *prefix)
{
    return set->n
           && bsearch(prefix, set->items, set->n, sizeof *set->items,
                      compare_to_member);
}
