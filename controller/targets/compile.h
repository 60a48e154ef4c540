/* SPDX-License-Identifier: Apache-2.0 */

/* Compiles a profile into a program for a target. */

#ifndef TARGETS_COMPILE_H
#define TARGETS_COMPILE_H 1

#include "openflow/program.h"
#include "targets/options.h"
#include "targets/target.h"

struct diags;
struct policy;
struct profile;

struct program *compile(const struct policy *, const struct layout *,
                        const struct target_class *, struct diags *);

/* The result of compiling for one target.  Both are NULL until then. */
struct compiled {
    struct program *program;
    char *messages;
};

/* One profile's programs for all targets.  A switch's target may be known only
 * once it is connected, so each is compiled when it is first needed. */
struct programs {
    struct policy *policy;
    struct target_options options;
    char *file_name;

    struct compiled *by_target; /* In the order of targets[]. */
};

struct programs *programs_create(const struct profile *,
                                 const struct target_options *,
                                 const char *file_name);
void programs_destroy(struct programs *);
const struct program *programs_get(struct programs *,
                                   const struct target_class *);
const char *programs_messages(const struct programs *,
                              const struct target_class *);

#endif /* targets/compile.h */
