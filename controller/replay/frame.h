/* SPDX-License-Identifier: Apache-2.0 */

/* A captured packet as the Ethernet frame that a switch would see. */

#ifndef REPLAY_FRAME_H
#define REPLAY_FRAME_H 1

#include "dp-packet.h"
#include "flow.h"
#include "policy/interpreter.h"
#include "policy/policy.h"

struct block;

#define FRAME_MAX_SIZE UINT16_MAX

/* The owner initializes and destroys 'packet'. */
struct frame {
    struct dp_packet packet; /* Bytes that were not captured are zeros. */
    size_t captured;
    size_t block_ofs; /* Length of the capture's link header, if replaced. */
    size_t frame_ofs; /* Length of the Ethernet header that replaces it. */
    struct flow flow;
};

enum skip frame_from_block(struct frame *, const struct block *,
                           const struct policy *);
bool frame_to_block(const struct frame *, struct block *);

#endif /* replay/frame.h */
