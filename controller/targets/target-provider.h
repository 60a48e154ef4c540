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
#include "targets/offload.h"

struct diags;
struct flow;
struct policy;
struct program;

struct target_class {
    /* The name that --target takes. */
    const char *name;

    /* The encoder, which does no I/O. */

    /* The settings that the target can express, or NULL for all.  If a
     * profile needs more, 'compile' finds the errors in 'diags' already, and
     * need only add its own. */
    const struct capabilities *capabilities;

    /* Exactly one of these is nonnull: the judge of which settings a NIC can
     * offload, or the reason why it can offload none. */
    offload_judge_func *judge_offload;
    const char *no_offload;

    /* Encodes the rows of 'policy' into 'program', which has only its layout
     * and its ports.  Reports to 'diags' an error for each of the target's
     * limits that the policy passes. */
    void (*compile)(const struct policy *policy, struct program *program,
                    struct diags *diags);

    /* If the target sees only outer headers, changes 'flow' into a packet that
     * the interpreter treats as the target treats the original.  Otherwise
     * NULL. */
    void (*reduce_to_outer)(struct flow *flow);

    /* What the target takes of a switch. */

    /* The parts of a layout that its programs use, as LAYOUT_* bits. */
    unsigned int uses;

    /* Puts its programs on a bridge: see installer-provider.h. */
    const struct installer_class *installer;
};

#endif /* targets/target-provider.h */
