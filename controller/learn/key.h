/* SPDX-License-Identifier: Apache-2.0 */

/* Builds the names of sessions, and the keys that the catalog finds them by.
 *
 * The functions return their text in a struct, so nothing needs freeing:
 *
 *     key_format("pfcp:%s", key_address(address).text)
 */

#ifndef LEARN_KEY_H
#define LEARN_KEY_H 1

#include "compiler.h"
#include "lib/sets.h"

/* Has room for two IPv6 addresses, two 64-bit numbers and a little more. */
struct learn_key {
    char text[160];
};

struct learn_key key_format(const char *, ...) OVS_PRINTF_FORMAT(1, 2);
struct learn_key key_hex(const uint8_t *, size_t n);
struct learn_key key_address(const struct prefix *);
struct learn_key key_hex_address(const struct prefix *);

#endif /* learn/key.h */
