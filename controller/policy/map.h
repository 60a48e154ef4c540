/* SPDX-License-Identifier: Apache-2.0 */

/* A profile's tables from class to marking, which STAGE_MAP looks up. */

#ifndef POLICY_MAP_H
#define POLICY_MAP_H 1

#include "profile/profile.h"

/* Where a marking comes from, in order of precedence. */
enum source {
    SOURCE_RULE,
    SOURCE_DEMOTION,
    SOURCE_REFLECTION,
    SOURCE_SESSION,
    SOURCE_ARP_ENTRY,
    SOURCE_ENTRY,
    SOURCE_PRESET,
    SOURCE_DEFAULT,
    SOURCE_NONE,
};

const char *source_name(enum source);

/* The marking that a header gets, and where that comes from. */
struct choice {
    struct dscp_mark mark;
    enum source source;
    struct loc loc; /* Line 0 if the profile does not give the marking. */
};

struct choice map_lookup(const struct qos_table *, struct qos, enum direction,
                         enum header);

const struct qos_table *map_find_table(const struct profile *,
                                       uint32_t session_dnn,
                                       const struct prefixes *ue_addresses);
bool *map_get_used_tables(const struct profile *, bool with_sessions);

#endif /* policy/map.h */
