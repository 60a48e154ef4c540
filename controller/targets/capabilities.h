/* SPDX-License-Identifier: Apache-2.0 */

/* What a target can express, and the refusal of the profiles that need more.
 */

#ifndef TARGETS_CAPABILITIES_H
#define TARGETS_CAPABILITIES_H 1

#include "policy/setting.h"

/* Each string says why the target cannot do something, in words that follow
 * its name, or is NULL if it can. */
struct capabilities {
    /* The kinds of traffic that a match may name, as 1-bits. */
    unsigned int traffic;

    /* The fields that a match may have, as MATCH_BIT()s of those that profile/
     * rule.c gives its keys: for GTP-U, and for other traffic. */
    uint64_t gtpu_fields;
    uint64_t ip_fields;

    const char *no_setting[N_SETTING_KINDS];
    const char *no_inner_mark;  /* Any marking of the inner header. */
    const char *no_copy_inner;  /* "outer: copy-inner". */
    const char *no_inner_remap; /* "user-dscp" for G-PDUs. */
    const char *no_session_dnn; /* A DNN without "ue-pools". */

    /* What to do instead, as in "use the target ovs-ext". */
    const char *advice;
};

void capabilities_check(const struct capabilities *, const char *target_name,
                        const struct profile *, struct diags *);

#endif /* targets/capabilities.h */
