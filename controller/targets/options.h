/* SPDX-License-Identifier: Apache-2.0 */

/* The options for a program's layout and target, which qosmap and qosmapd
 * share. */

#ifndef TARGETS_OPTIONS_H
#define TARGETS_OPTIONS_H 1

#include "openflow/program.h"

/* Each may be NULL. */
struct layout_options {
    const char *target;
    const char *first_table;
    const char *first_meter;
    const char *next_table;
    const char *guard_bit;
    const char *mark_bits;
};

const char *layout_parse(const struct layout_options *, struct layout *);

#endif /* targets/options.h */
