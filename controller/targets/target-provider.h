/* SPDX-License-Identifier: Apache-2.0 */

/* The interface that each target implements.
 *
 * A target is a kind of switch that a profile can be compiled for.  All of its
 * code is in a folder of its name, where class.c defines its struct
 * target_class.  target.c registers that struct. */

#ifndef TARGETS_TARGET_PROVIDER_H
#define TARGETS_TARGET_PROVIDER_H 1

#include <stdbool.h>

#include "openflow/layout.h"

struct diags;
struct profile;
struct program;

struct target_class {
    /* The name that --target takes. */
    const char *name;

    /* The encoder, which does no I/O. */

    /* Fills in 'program', which has only its layout and its ports, or reports
     * to 'diags' an error for each line of 'profile' that the target cannot
     * express. */
    void (*compile)(const struct profile *profile, struct program *program,
                    struct diags *diags);

    /* What the target takes of a switch. */

    /* The parts of a layout that its programs use, as LAYOUT_* bits. */
    unsigned int uses;

    /* True if it needs no extension to OpenFlow. */
    bool is_standard;

    /* True if a program in the kernel marks packets, instead of flows. */
    bool marks_in_kernel;

    /* Puts its programs on a bridge: see installer-provider.h. */
    const struct installer_class *installer;
};

#endif /* targets/target-provider.h */
