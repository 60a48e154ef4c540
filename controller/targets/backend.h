/* SPDX-License-Identifier: Apache-2.0 */

/* The compilers, one for each target, in a folder of its name.
 *
 * Each fills in a program that has only its layout and its ports, or reports
 * an error for each line that its target cannot express. */

#ifndef TARGETS_BACKEND_H
#define TARGETS_BACKEND_H 1

#include "openflow/program.h"
#include "profile/profile.h"

typedef void backend_func(const struct profile *, struct program *,
                          struct diags *);

backend_func compile_ovs_ext;
backend_func compile_ovs_bpf;
backend_func compile_openflow13;

#endif /* targets/backend.h */
