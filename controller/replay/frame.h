/* SPDX-License-Identifier: Apache-2.0 */

/* A captured packet as the Ethernet frame that a switch would see. */

#ifndef REPLAY_FRAME_H
#define REPLAY_FRAME_H 1

#include "dp-packet.h"
#include "flow.h"
#include "openvswitch/ofpbuf.h"
#include "policy/interpreter.h"
#include "policy/policy.h"

struct block;

#define FRAME_MAX_SIZE UINT16_MAX

/* Initialize it to all zeros, and free it with frame_destroy(). */
struct frame {
    /* The bytes of the block if those are a whole Ethernet frame, and
     * otherwise those of 'copy', where the bytes that were not captured are
     * zeros. */
    struct dp_packet packet;
    struct flow flow;

    /* Private. */
    struct ofpbuf copy; /* Empty if it is not in use. */
    size_t captured;
    size_t block_ofs; /* Length of the capture's link header, if replaced. */
    size_t frame_ofs; /* Length of the Ethernet header that replaces it. */
};

enum skip frame_from_block(struct frame *, const struct block *,
                           const struct policy *);
bool frame_to_block(const struct frame *, struct block *);
void frame_destroy(struct frame *);

#endif /* replay/frame.h */
