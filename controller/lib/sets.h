/* SPDX-License-Identifier: Apache-2.0 */

/* Sets of numbers, as ranges, and sets of IP addresses, as prefixes. */

#ifndef LIB_SETS_H
#define LIB_SETS_H 1

#include <netinet/in.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

struct ds;

struct range {
    uint32_t min;
    uint32_t max;
};

/* Ranges in ascending order, none touching the next.  An empty set stands for
 * a condition that was not given, and so contains everything. */
struct ranges {
    struct range *items;
    size_t n;
};

void ranges_normalize(struct ranges *);
bool ranges_contain(const struct ranges *, uint32_t);
bool ranges_cover(const struct ranges *, const struct ranges *other);
bool ranges_overlap(const struct ranges *, const struct ranges *);

/* An IP network, or a single address if 'length' is 32 or 128. */
struct prefix {
    uint8_t version; /* 4 or 6. */
    uint8_t length;
    uint8_t bytes[sizeof(struct in6_addr)];
};

struct prefix prefix_from_address(int version, const void *address);
struct prefix prefix_from_mapped(const void *ipv6);
bool prefix_parse(const char *, struct prefix *);
void prefix_format(const struct prefix *, struct ds *);
struct prefix prefix_network(const struct prefix *);
bool prefix_covers(const struct prefix *, const struct prefix *other);

static inline bool
prefix_equals(const struct prefix *a, const struct prefix *b)
{
    return !memcmp(a, b, sizeof *a);
}

struct prefixes {
    struct prefix *items;
    size_t n;
};

bool prefixes_cover(const struct prefixes *, const struct prefix *);
void prefixes_normalize(struct prefixes *);
bool prefixes_cover_normalized(const struct prefixes *, const struct prefix *);

#endif /* lib/sets.h */
