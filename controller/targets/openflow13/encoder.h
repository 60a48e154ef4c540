/* SPDX-License-Identifier: Apache-2.0 */

/* Compiles a policy into flows and meters for any OpenFlow 1.3 switch. */

#ifndef TARGETS_OPENFLOW13_ENCODER_H
#define TARGETS_OPENFLOW13_ENCODER_H 1

struct diags;
struct policy;
struct program;

void compile_openflow13(const struct policy *, struct program *,
                        struct diags *);

#endif /* targets/openflow13/encoder.h */
