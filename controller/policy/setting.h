/* SPDX-License-Identifier: Apache-2.0 */

/* Lists a profile's settings: each of its lines that has an effect.
 *
 * A target says of each setting whether it can express it, and whether a NIC
 * can offload it. */

#ifndef POLICY_SETTING_H
#define POLICY_SETTING_H 1

#include "profile/profile.h"

enum setting_kind {
    /* These only tell packets apart. */
    SETTING_GATEWAYS,
    SETTING_GTPU_PORTS,
    SETTING_QFI,
    SETTING_QI_FROM_DSCP,
    SETTING_DNN,
    SETTING_BOUNDARY,

    SETTING_PRESET,
    SETTING_ENTRY,
    SETTING_DEFAULT,
    SETTING_RULE,

    SETTING_USER_DSCP,
    SETTING_TUNNEL_DSCP,
    SETTING_VLAN_PRIORITY,
    SETTING_CLASS,

    SETTING_LEARN,
    SETTING_RADIOS,
    SETTING_ENFORCE,
    SETTING_GUARANTEE,
    SETTING_REFLECTIVE,
    SETTING_REFLECTION,
    N_SETTING_KINDS,
};

const char *setting_kind_name(enum setting_kind);

/* The pointers are NULL where they do not apply. */
struct setting {
    enum setting_kind kind;
    struct loc loc;
    bool is_unused; /* An empty "qfi", or a table that no packet gets to. */
    const struct dnn *dnn;
    const struct qos_table *table;
    const struct markings *markings;
    const struct rule *match; /* The rule's, or the boundary's. */
    const struct boundary *boundary;
    const struct treatment *treatment;
};

unsigned int setting_get_traffic(const struct setting *);
bool setting_remaps_inner(const struct setting *);

/* Returns true if 'setting' only tells packets apart, and changes none. */
static inline bool
setting_classifies(const struct setting *setting)
{
    return setting->kind <= SETTING_BOUNDARY;
}

struct settings {
    struct setting *items;
    size_t n;
    size_t allocated;
};

struct settings settings_collect(const struct profile *);
void settings_append(struct settings *, const struct setting *);

#endif /* policy/setting.h */
