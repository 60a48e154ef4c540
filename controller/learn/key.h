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

/* For what is built at every message, these are much faster than key_format().
 * Each appends 'prefix' and a value at 'end', and returns the new end.  The
 * result must fit. */
char *key_put_string(char *end, const char *prefix, const char *);
char *key_put_decimal(char *end, const char *prefix, uint64_t);
char *key_put_hex(char *end, const char *prefix, uint64_t);

#endif /* learn/key.h */
