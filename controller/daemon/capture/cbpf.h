/* SPDX-License-Identifier: Apache-2.0 */

/* An assembler for classic BPF, with labels.  Jumps only go forward, but over
 * any distance. */

#ifndef DAEMON_CAPTURE_CBPF_H
#define DAEMON_CAPTURE_CBPF_H 1

#include <linux/filter.h>
#include <stddef.h>
#include <stdint.h>

/* A program under construction.  Initialize to all zeros, and free 'insns'. */
struct cbpf {
    struct sock_filter *insns;
    size_t n;
    size_t allocated;
};

/* The target of jumps.  Initialize to all zeros. */
struct cbpf_label {
    /* The position after the last jump here, or 0.  Until cbpf_place(), that
     * jump's operand is likewise the position after the jump before it. */
    uint32_t last_jump;
};

void cbpf_put(struct cbpf *, uint16_t code, uint32_t k);
void cbpf_goto(struct cbpf *, struct cbpf_label *);
void cbpf_skip_unless(struct cbpf *, uint16_t test, uint32_t k, uint8_t n);
void cbpf_if(struct cbpf *, uint16_t test, uint32_t k, struct cbpf_label *);
void cbpf_unless(struct cbpf *, uint16_t test, uint32_t k,
                 struct cbpf_label *);
void cbpf_place(struct cbpf *, struct cbpf_label *);

#endif /* daemon/capture/cbpf.h */
