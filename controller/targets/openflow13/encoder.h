/* SPDX-License-Identifier: Apache-2.0 */

/* The encoder of the openflow13 target. */

#ifndef TARGETS_OPENFLOW13_ENCODER_H
#define TARGETS_OPENFLOW13_ENCODER_H 1

struct diags;
struct policy;
struct program;

void compile_openflow13(const struct policy *, struct program *,
                        struct diags *);

#endif /* targets/openflow13/encoder.h */
