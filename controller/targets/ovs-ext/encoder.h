/* SPDX-License-Identifier: Apache-2.0 */

/* Turns a policy into a program for ovs-ext: the flows that lead into our
 * tables, and the order in which a packet takes those. */

#ifndef TARGETS_OVS_EXT_ENCODER_H
#define TARGETS_OVS_EXT_ENCODER_H 1

struct diags;
struct policy;
struct program;

void compile_ovs_ext(const struct policy *, struct program *, struct diags *);

#endif /* targets/ovs-ext/encoder.h */
