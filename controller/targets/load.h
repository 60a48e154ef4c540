/* SPDX-License-Identifier: Apache-2.0 */

/* Reads a profile from a file, and compiles it.
 *
 * Each function appends its errors and warnings to 'messages'. */

#ifndef TARGETS_LOAD_H
#define TARGETS_LOAD_H 1

#include "openvswitch/dynamic-string.h"
#include "targets/compile.h"

struct diags;

/* A profile and what it compiles to. */
struct loaded {
    struct ds text; /* As in the file. */
    struct profile *profile;
    struct programs *programs;
    const struct policy *policy; /* That of 'programs'. */

    /* The target that the options give, or else the best, and its program. */
    const struct target_class *target;
    const struct program *program;

    size_t n_warnings;
};

bool load_file(const char *name, struct ds *content, struct ds *messages);
struct profile *load_profile(const char *name, struct ds *messages);
bool load_program(const char *name, const struct target_options *,
                  struct loaded *, struct ds *messages);
void load_read(const char *name, struct loaded *, struct ds *messages);
bool load_compile(const char *name, const struct target_options *,
                  struct loaded *, struct ds *messages);
void loaded_clear(struct loaded *);

#endif /* targets/load.h */
