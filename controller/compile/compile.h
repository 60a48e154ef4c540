/* SPDX-License-Identifier: Apache-2.0 */

/* Turns a profile into flows for Open vSwitch with ovs-ext. */

#ifndef COMPILE_COMPILE_H
#define COMPILE_COMPILE_H 1

#include "compile/program.h"

struct diags;
struct profile;

struct program *compile(const struct profile *, const struct layout *,
                        struct diags *);

#endif /* compile/compile.h */
