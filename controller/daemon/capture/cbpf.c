/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "daemon/capture/cbpf.h"

#include "util.h"

void
cbpf_put(struct cbpf *p, uint16_t code, uint32_t k)
{
    if (p->n == p->allocated) {
        p->insns = x2nrealloc(p->insns, &p->allocated, sizeof *p->insns);
    }
    p->insns[p->n++] = (struct sock_filter) {.code = code, .k = k};
}

void
cbpf_goto(struct cbpf *p, struct cbpf_label *label)
{
    cbpf_put(p, BPF_JMP | BPF_JA, label->last_jump);
    label->last_jump = p->n;
}

/* Skips 'n' instructions unless the accumulator and 'k' meet 'test', such as
 * BPF_JEQ. */
void
cbpf_skip_unless(struct cbpf *p, uint16_t test, uint32_t k, uint8_t n)
{
    cbpf_put(p, BPF_JMP | test, k);
    p->insns[p->n - 1].jf = n;
}

/* Jumps to 'label' if the accumulator and 'k' meet 'test'. */
void
cbpf_if(struct cbpf *p, uint16_t test, uint32_t k, struct cbpf_label *label)
{
    cbpf_skip_unless(p, test, k, 1);
    cbpf_goto(p, label);
}

/* The opposite of cbpf_if(). */
void
cbpf_unless(struct cbpf *p, uint16_t test, uint32_t k,
            struct cbpf_label *label)
{
    cbpf_put(p, BPF_JMP | test, k);
    p->insns[p->n - 1].jt = 1;
    cbpf_goto(p, label);
}

/* Points the jumps to 'label' at the next instruction.  'label' may then be
 * used again. */
void
cbpf_place(struct cbpf *p, struct cbpf_label *label)
{
    while (label->last_jump) {
        struct sock_filter *jump = &p->insns[label->last_jump - 1];
        uint32_t distance = p->n - label->last_jump;

        label->last_jump = jump->k;
        jump->k = distance;
    }
}
