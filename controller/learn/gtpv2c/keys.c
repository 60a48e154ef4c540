/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "learn/gtpv2c/keys.h"

#include "lib/encode.h"
#include "util.h"

static struct gtpc_key
make_key(char kind, const uint8_t *bytes, size_t n, uint32_t number)
{
    struct gtpc_key key = {"gtpv2c:"};
    char *p = strchr(key.text, '\0');

    *p++ = kind;
    p = encode_hex(p, bytes, n);
    snprintf(p, &key.text[sizeof key.text] - p, "/%" PRIx32, number);
    return key;
}

struct gtpc_key
gtpc_end_key(enum gtpc_side side, const struct prefix *address, uint32_t teid)
{
    static const char kinds[GTPC_N_SIDES] = {
        [GTPC_ACCESS] = 'a', [GTPC_CORE] = 'c'};

    return make_key(kinds[side], address->bytes, address->length / 8, teid);
}

struct gtpc_key
gtpc_node_key(const struct prefix *address, int counter)
{
    return make_key('n', address->bytes, address->length / 8, counter);
}

struct gtpc_key
gtpc_subscriber_key(const uint8_t digest[GTPC_DIGEST_SIZE],
                    enum gtpc_interface interface)
{
    return make_key('u', digest, GTPC_DIGEST_SIZE, interface);
}

struct gtpc_key
gtpc_set_key(enum gtpc_csid_owner owner, const struct gtpc_fq_csid *sets,
             size_t index)
{
    static const char kinds[GTPC_N_OWNERS] = {
        [GTPC_OF_ACCESS] = 'm', [GTPC_OF_SGW] = 's', [GTPC_OF_PGW] = 'p'};

    return make_key(kinds[owner], sets->node, sets->node_size,
                    sets->csids[index]);
}
