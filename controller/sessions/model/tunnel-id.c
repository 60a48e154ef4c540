/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "sessions/model/tunnel-id.h"

#include "lib/cursor.h"
#include "openvswitch/dynamic-string.h"
#include "util.h"

#define MAPPED_SIZE 12
static const uint8_t mapped[MAPPED_SIZE] = {[10] = 0xff, [11] = 0xff};

/* Returns the ID of the GTP-U tunnel that ends at 'address' with 'teid'. */
struct tunnel_id
tunnel_id_make(const struct prefix *address, uint32_t teid)
{
    struct tunnel_id id = {.teid = teid};

    if (address->version == 4) {
        memcpy(id.address, mapped, MAPPED_SIZE);
        memcpy(id.address + MAPPED_SIZE, address->bytes, 4);
    } else {
        memcpy(id.address, address->bytes, sizeof id.address);
    }
    return id;
}

struct tunnel_id
tunnel_id_of_gre(const struct prefix *address, uint32_t key)
{
    struct tunnel_id id = tunnel_id_make(address, key);

    id.realm = REALM_GRE;
    return id;
}

/* Stores in '*id' the ID for the packets of 'ue' in a tunnel to 'address' that
 * has no key.  Returns false unless 'ue' is an IPv4 address, or lies within
 * one IPv6 /64 that a UE can have. */
bool
tunnel_id_of_ue(const struct prefix *address, const struct prefix *ue,
                struct tunnel_id *id)
{
    struct cursor c = {.data = ue->bytes, .size = sizeof ue->bytes};
    uint32_t realm = ue->version == 4 ? REALM_IPV4_UE : cursor_u32(&c);

    *id = tunnel_id_make(address, cursor_u32(&c));
    id->realm = realm;
    return ue->version == 4 ? ue->length == 32
                            : ue->length >= 64 && realm >= REALM_FIRST_IPV6_UE;
}

struct prefix
tunnel_id_address(const struct tunnel_id *id)
{
    return prefix_from_mapped(id->address);
}

/* Returns the address or /64 that tunnel_id_of_ue() was given. */
struct prefix
tunnel_id_ue(const struct tunnel_id *id)
{
    ovs_be32 halves[] = {htonl(id->realm), htonl(id->teid)};
    struct prefix ue = {6, 64, {0}};

    memcpy(ue.bytes, halves, sizeof halves);
    return id->realm == REALM_IPV4_UE ? prefix_from_address(4, &halves[1])
                                      : ue;
}

/* Returns 'id' as ADDRESS,REALM,TEID, for the caller to free. */
char *
tunnel_id_to_text(const struct tunnel_id *id)
{
    struct prefix address = tunnel_id_address(id);
    struct ds s = DS_EMPTY_INITIALIZER;

    prefix_format(&address, &s);
    ds_put_format(&s, ",%" PRIu32 ",%" PRIu32, id->realm, id->teid);
    return ds_steal_cstr(&s);
}

/* Parses the result of tunnel_id_to_text().  Returns true if successful. */
bool
tunnel_id_from_text(const char *text, struct tunnel_id *id)
{
    char word[INET6_ADDRSTRLEN];
    struct prefix address;
    uint32_t realm;
    uint32_t teid;

    if (!ovs_scan(text, "%45[0-9a-f.:],%" SCNu32 ",%" SCNu32, word, &realm,
                  &teid)
        || !prefix_parse(word, &address)) {
        return false;
    }
    *id = tunnel_id_make(&address, teid);
    id->realm = realm;
    return true;
}
