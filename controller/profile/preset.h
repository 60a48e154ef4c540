/* SPDX-License-Identifier: Apache-2.0 */

/* The built-in mappings between 5QI and DSCP, from flows/presets/. */

#ifndef PROFILE_PRESET_H
#define PROFILE_PRESET_H 1

#include "profile/qos.h"
#include "qosmap/dscp.h"

struct preset {
    const char *name;
    int dscp_of_qi[QI_MAX + 1];       /* -1 if the preset does not say. */
    uint8_t qi_of_dscp[DSCP_MAX + 1]; /* 0 if the preset does not say. */
    bool has_qi_of_dscp;
};

const struct preset *preset_find(const char *name);
char *preset_suggest(const char *name);
const struct preset *read_preset(struct diags *, const struct node *);

#endif /* profile/preset.h */
