/* SPDX-License-Identifier: Apache-2.0 */

/* The options that choose a target and a layout, which qosmap and qosmapd
 * share. */

#ifndef TARGETS_OPTIONS_H
#define TARGETS_OPTIONS_H 1

#include "openflow/layout.h"
#include "openvswitch/compiler.h"

/* The options as they were typed.  Each may be NULL. */
struct target_args {
    const char *target;
    const char *first_table;
    const char *first_meter;
    const char *next_table;
    const char *guard_bit;
    const char *mark_bits;
};

struct target_options {
    const struct target_class *target; /* NULL for each switch's best. */
    struct layout layout;
};

char *target_options_parse(const struct target_args *,
                           struct target_options *) OVS_WARN_UNUSED_RESULT;

#endif /* targets/options.h */
