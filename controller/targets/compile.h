/* SPDX-License-Identifier: Apache-2.0 */

/* Turns a profile into a program for each target that asks for one. */

#ifndef TARGETS_COMPILE_H
#define TARGETS_COMPILE_H 1

#include "openflow/program.h"

struct diags;
struct profile;

struct program *compile(const struct profile *, const struct layout *,
                        enum target, struct diags *);

/* A switch's target may be known only once it is connected, so each program is
 * compiled when it is first needed. */
struct programs {
    const struct profile *profile;
    struct layout layout;
    char *file_name;

    /* Both are NULL until programs_get(). */
    struct program *by_target[N_TARGETS];
    char *messages[N_TARGETS]; /* The errors, or with a program, warnings. */
};

struct programs *programs_create(const struct profile *, const struct layout *,
                                 const char *file_name);
void programs_destroy(struct programs *);
const struct program *programs_get(struct programs *, enum target);

#endif /* targets/compile.h */
