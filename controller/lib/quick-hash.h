/* SPDX-License-Identifier: Apache-2.0 */

/* Hashes for what is looked up at every message.  Unless Open vSwitch is built
 * for SSE 4.2, its hash_bytes() takes several times as long. */

#ifndef LIB_QUICK_HASH_H
#define LIB_QUICK_HASH_H 1

#include <stdint.h>
#include <string.h>
#include <xxhash.h>

static inline uint64_t
quick_hash64(const void *bytes, size_t n)
{
    return XXH3_64bits(bytes, n);
}

static inline uint32_t
quick_hash(const void *bytes, size_t n)
{
    return quick_hash64(bytes, n);
}

static inline uint32_t
quick_hash_string(const char *s)
{
    return quick_hash(s, strlen(s));
}

#endif /* lib/quick-hash.h */
