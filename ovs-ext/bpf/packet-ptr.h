/* SPDX-License-Identifier: Apache-2.0 */

/* The parser's "packet_ptr" for an skb, whose bytes may be in several pieces.
 *
 * Reading at an arbitrary offset takes a function call.  So a header is first
 * opened as a "window" of contiguous bytes, after which reading at a constant
 * offset in the window is one instruction. */

#ifndef BPF_PACKET_PTR_H
#define BPF_PACKET_PTR_H 1

#include <linux/bpf.h>

#include <bpf/bpf_helpers.h>

#include "ovs-ext/common/portable.h"

/* Declares a global BPF function, which the verifier checks once and by
 * itself, not for each path that leads there.  The function must check each
 * pointer argument for NULL.  Calls may be only 8 deep, and both the sessions
 * and the searches go that far.  On Linux 6.1, their stack frames may take 512
 * bytes in all, each rounded up to 32. */
#define STAGE __attribute__((noinline)) int

/* Before Linux 6.7, the verifier refuses some of the ways in which a compiler
 * may lay out a loop.  This unrolls a loop of up to 65 iterations. */
#define GTPU_UNROLL _Pragma("unroll 65")

/* The kernel's long path between packets evicts our branches from the
 * processor's predictor, so the common case should take few jumps. */
#define LIKELY(X) __builtin_expect(!!(X), 1)
#define UNLIKELY(X) __builtin_expect(!!(X), 0)

/* Returns false, or 0, unless 'X', which is likely. */
#define REQUIRE(X)            \
    do {                      \
        if (UNLIKELY(!(X))) { \
            return 0;         \
        }                     \
    } while (0)

/* The verifier allows direct access only this far. */
#define MAX_DIRECT_OFFSET 0x7fff

typedef struct {
    struct __sk_buff *skb;
    uint32_t ofs; /* From the Ethernet header. */

    /* The 'room' bytes at 'ofs' that can be read directly.  'room' is a
     * compile-time constant. */
    const uint8_t *window;
    size_t room;
} packet_ptr;

#define PACKET_PTR_NULL ((packet_ptr) {.ofs = 0})

/* A buffer for a window that is not in the skb's linear data. */
struct window {
    uint32_t words[6];
};

GTPU_INLINE packet_ptr
ptr_at(struct __sk_buff *skb, uint32_t ofs)
{
    return (packet_ptr) {.skb = skb, .ofs = ofs};
}

/* Returns the 'size' bytes at 'ofs', or NULL if they are not all in the skb's
 * linear data.  A write to the packet invalidates the pointer. */
GTPU_INLINE const uint8_t *
get_direct(struct __sk_buff *skb, uint32_t ofs, size_t size)
{
    const uint8_t *end = (uint8_t *) (long) skb->data_end;
    const uint8_t *p = (uint8_t *) (long) skb->data;

    /* The verifier must see the very pointer compared that is then used. */
    p += ofs & MAX_DIRECT_OFFSET;
    barrier_var(p);
    if (UNLIKELY(p + size > end || ofs > MAX_DIRECT_OFFSET)) {
        return NULL;
    }
    __builtin_assume(p);
    return p;
}

/* Copies the bytes at 'ofs' to 'window', with zeros past the packet's end. */
STAGE
fill_window(struct __sk_buff *skb, uint32_t ofs, struct window *window)
{
    /* The size less 1, so that the verifier sees that the size is not 0. */
    uint64_t last = (uint64_t) skb->len - ofs - 1;

    if (window) {
        *window = (struct window) {{0}};
        last = last < sizeof *window ? last : sizeof *window - 1;
        barrier_var(last);
        if (last < sizeof *window) {
            bpf_skb_load_bytes(skb, ofs, window, last + 1);
        }
    }
    return 0;
}

/* Returns a pointer to 'ofs' with a window of 'size' bytes.  'size' must be a
 * constant that fits in 'spare', which is used if the bytes need copying. */
GTPU_INLINE packet_ptr
ptr_open(struct __sk_buff *skb, uint32_t ofs, size_t size,
         struct window *spare)
{
    const uint8_t *window = get_direct(skb, ofs, size);

    if (UNLIKELY(!window)) {
        fill_window(skb, ofs, spare);
        window = (const uint8_t *) spare;
    }
    return (packet_ptr) {skb, ofs, window, size};
}

GTPU_INLINE bool
packet_ptr_is_set(packet_ptr ptr)
{
    return ptr.ofs;
}

GTPU_INLINE packet_ptr
gtpu_at(packet_ptr ptr, size_t ofs)
{
    if (__builtin_constant_p(ofs) && ofs < ptr.room) {
        return (packet_ptr) {ptr.skb, ptr.ofs + ofs, ptr.window + ofs,
                             ptr.room - ofs};
    }
    return ptr_at(ptr.skb, ptr.ofs + ofs);
}

GTPU_INLINE size_t
gtpu_distance(packet_ptr from, packet_ptr to)
{
    return to.ofs - from.ofs;
}

GTPU_INLINE uint32_t
load_sized(const void *p, size_t size)
{
    return size == 1   ? *(const uint8_t *) p
           : size == 2 ? *(const uint16_t *) p
                       : *(const uint32_t *) p;
}

/* Loads 'size' bytes from outside a window.  Being a STAGE also spares the
 * verifier from following each value that an offset can get in a loop. */
STAGE
load_far(struct __sk_buff *skb, uint32_t ofs, uint32_t size)
{
    const uint8_t *p = get_direct(skb, ofs, sizeof(uint32_t));
    uint32_t copy = 0;

    if (LIKELY(p)) {
        return (int) load_sized(p, size);
    }
    bpf_skb_load_bytes(skb, ofs, &copy, size == 1 ? 1 : size == 2 ? 2 : 4);
    return (int) load_sized(&copy, size);
}

/* Returns the 1, 2 or 4 bytes at 'ptr', or 0 if the packet ends before. */
GTPU_INLINE uint32_t
ptr_load(packet_ptr ptr, size_t size)
{
    return size <= ptr.room ? load_sized(ptr.window, size)
                            : (uint32_t) load_far(ptr.skb, ptr.ofs, size);
}

/* 'size' is a constant, and 'dst' is aligned for it. */
GTPU_INLINE void
gtpu_copy(void *dst, packet_ptr ptr, size_t size)
{
    if (size == 1) {
        *(uint8_t *) dst = ptr_load(ptr, size);
    } else if (size == 2) {
        *(uint16_t *) dst = ptr_load(ptr, size);
    } else if (size == 4) {
        *(uint32_t *) dst = ptr_load(ptr, size);
    } else {
        bpf_skb_load_bytes(ptr.skb, ptr.ofs, dst, size);
    }
}

#endif /* bpf/packet-ptr.h */
