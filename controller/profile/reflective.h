/* SPDX-License-Identifier: Apache-2.0 */

/* The settings of reflective QoS: a DNN's key "reflective", and the profile
 * key "reflection", whose limits apply to all DNNs. */

#ifndef PROFILE_REFLECTIVE_H
#define PROFILE_REFLECTIVE_H 1

#include "profile/yaml/values.h"
#include "qosmap/action.h"

enum reflective {
    REFLECTIVE_OFF,
    REFLECTIVE_ALWAYS,
    REFLECTIVE_SIGNALLED,
};

const char *reflective_name(enum reflective);

enum reflective read_reflective(struct diags *, const struct node *);
void read_reflection(struct diags *, const struct node *, struct reflection *);

#endif /* profile/reflective.h */
