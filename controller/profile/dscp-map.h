/* SPDX-License-Identifier: Apache-2.0 */

/* A boundary's maps from a DSCP to a new DSCP, or to a VLAN priority. */

#ifndef PROFILE_DSCP_MAP_H
#define PROFILE_DSCP_MAP_H 1

#include "profile/yaml/values.h"
#include "qosmap/dscp.h"

#define DSCP_MAP_KEEP UINT8_MAX

struct dscp_map {
    bool given; /* If not, 'to' is all DSCP_MAP_KEEP. */
    struct loc loc;
    uint8_t to[DSCP_MAX + 1];
};

static inline uint8_t
dscp_map_apply(const struct dscp_map *map, uint8_t dscp)
{
    return map->to[dscp] == DSCP_MAP_KEEP ? dscp : map->to[dscp];
}

bool dscp_map_changes(const struct dscp_map *);
int dscp_map_get_constant(const struct dscp_map *);

uint64_t read_dscps(struct diags *, const struct node *);
void read_remap(struct diags *, const struct node *, const char *name,
                struct dscp_map *);
void read_vlan_priorities(struct diags *, const struct node *,
                          struct dscp_map *);

uint8_t dscp_map_most_common(const struct dscp_map *);

bool vlan_priority_preset(const char *name, struct dscp_map *);
const char *access_category(unsigned int priority);

#endif /* profile/dscp-map.h */
