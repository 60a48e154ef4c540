/* SPDX-License-Identifier: Apache-2.0 */

/* Remembers the outer DSCP of a datagram's first fragment, so that its later
 * fragments can get the same.
 *
 * The cache is set-associative and has a fixed size.  All threads share it
 * without a lock, because an entry is one atomic word: a hash of the
 * datagram's identity, a time and the DSCP.  A full set evicts its oldest
 * entry.  The bridge is a part of the identity, since each bridge may give a
 * datagram another DSCP. */

#ifndef FRAGMENT_CACHE_H
#define FRAGMENT_CACHE_H 1

#include <stdbool.h>
#include <stdint.h>

#include "qosmap/action.h"

struct dp_packet;

struct fragment {
    uint64_t hash;
    bool is_later;
};

bool fragment_identify(const struct dp_packet *, int ip_version,
                       uint16_t bridge, struct fragment *);

void fragment_cache_put(const struct fragment *, uint8_t dscp);
void fragment_cache_remove(const struct fragment *);
int fragment_cache_get(const struct fragment *);
void fragment_cache_set_clock(long long int msec);

#endif /* fragment-cache.h */
