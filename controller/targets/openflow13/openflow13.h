/* SPDX-License-Identifier: Apache-2.0 */

/* The encoder of the openflow13 target. */

#ifndef TARGETS_OPENFLOW13_OPENFLOW13_H
#define TARGETS_OPENFLOW13_OPENFLOW13_H 1

struct diags;
struct profile;
struct program;

void compile_openflow13(const struct profile *, struct program *,
                        struct diags *);

#endif /* targets/openflow13/openflow13.h */
