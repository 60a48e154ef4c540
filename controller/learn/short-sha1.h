/* SPDX-License-Identifier: Apache-2.0 */

/* A 64-bit digest, which the protocols keep in place of an identifier that
 * they need only compare, such as an IMSI or a user name. */

#ifndef LEARN_SHORT_SHA1_H
#define LEARN_SHORT_SHA1_H 1

#include "lib/cursor.h"
#include "sha1.h"

/* Returns the first 8 bytes of the SHA-1 of 'c', or 0 if it is empty. */
static inline uint64_t
short_sha1(struct cursor c)
{
    uint8_t sha1[SHA1_DIGEST_SIZE];

    if (!c.size) {
        return 0;
    }
    sha1_bytes(c.data, c.size, sha1);

    struct cursor result = cursor_over(sha1, sizeof sha1);
    return cursor_uint(&result, sizeof(uint64_t));
}

#endif /* learn/short-sha1.h */
