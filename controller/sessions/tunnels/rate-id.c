/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "sessions/tunnels/rate-id.h"

/* Continues 'hash' over 'data' with FNV-1a, which is the same in every
 * process. */
uint64_t
rate_id_hash(const void *data, size_t size, uint64_t hash)
{
    for (size_t i = 0; i < size; i++) {
        hash = (hash ^ ((const uint8_t *) data)[i]) * UINT64_C(0x100000001b3);
    }
    return hash;
}

static uint64_t
hash_number(uint32_t number, uint64_t basis)
{
    uint8_t bytes[] = {number >> 24, number >> 16, number >> 8, number};

    return rate_id_hash(bytes, sizeof bytes, basis);
}

static uint64_t
hash_name(const char *name)
{
    return rate_id_hash(name, strlen(name) + 1, UINT64_C(0xcbf29ce484222325));
}

/* Returns the ID of the session's bucket for 'flow'.  It depends on where the
 * tunnel ends, as one packet may pass a switch in one tunnel after another. */
static uint64_t
get_session_id(const struct session *s, const struct session_flow *flow)
{
    uint64_t id = hash_name(s->name);

    id = rate_id_hash(flow->tunnel.address, sizeof flow->tunnel.address, id);
    return rate_id_hash(&flow->direction, sizeof flow->direction, id);
}

enum sharer {
    SHARER_GROUP,
    SHARER_NODE,
    SHARER_LONE_NODE,
};

/* Returns the ID of a bucket that sessions share, wherever their tunnels end.
 */
static uint64_t
get_shared_id(enum sharer sharer, const char *name, uint8_t direction)
{
    uint8_t bytes[] = {sharer, direction};

    return rate_id_hash(bytes, sizeof bytes, hash_name(name));
}

uint64_t
rate_id_of_mbr(const struct session *s, const struct session_flow *flow)
{
    uint64_t id = hash_number(flow->mbr_group, get_session_id(s, flow));

    if (!flow->mbr_group) {
        id = hash_number(flow->tunnel.teid, hash_number(flow->qfi, id));
        id = hash_number(flow->mbr_kbps, id);
    }
    return id;
}

/* Returns the ID of the GBR of 'flow'.  A QoS flow with a QFI has one GBR, in
 * however many tunnels.  Without a QFI, the ID depends on 'mbr_group' or else
 * the TEID, but not on the address, since a tunnel may have an address of each
 * IP version.  This ID is kept on disk, so the way that it is made must not
 * change. */
uint64_t
rate_id_of_gbr(const struct session *s, const struct session_flow *flow)
{
    bool has_qfi = flow->qfi != SESSION_ANY_QFI;
    uint32_t group = has_qfi ? 0 : flow->mbr_group;
    uint32_t teid = has_qfi || group ? 0 : flow->tunnel.teid;
    uint64_t id = hash_name(s->name);

    id = hash_number(flow->direction, hash_number(flow->qfi, id));
    id = hash_number(group, hash_number(teid, id));
    return hash_number(flow->gbr_kbps, id);
}

/* Returns the ID of the AMBR of 's' in the direction of 'flow', which must be
 * known. */
uint64_t
rate_id_of_ambr(const struct session *s, const struct session_flow *flow)
{
    return s->ambr_group
               ? get_shared_id(SHARER_GROUP, s->ambr_group, flow->direction)
               : get_session_id(s, flow);
}

/* Like rate_id_of_ambr(), for the AMBR of the mobile node of 's'. */
uint64_t
rate_id_of_node(const struct session *s, const struct session_flow *flow)
{
    return s->node ? get_shared_id(SHARER_NODE, s->node, flow->direction)
                   : get_shared_id(SHARER_LONE_NODE, s->name, flow->direction);
}
