/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "replay/frame.h"

#include "capture/block.h"
#include "learn/link.h"
#include "replay/local-datapath.h"
#include "replay/truncation.h"

/* Points 'frame' to a copy of the packet in 'block', with an Ethernet header
 * in place of any other link header. */
static void
compose(struct frame *frame, const struct block *block,
        const struct link *link)
{
    struct ofpbuf *copy = &frame->copy;

    if (frame->frame_ofs) {
        struct eth_header eth = {
            .eth_dst = ETH_ADDR_C(02, 00, 00, 00, 00, 02),
            .eth_src = ETH_ADDR_C(02, 00, 00, 00, 00, 01),
            .eth_type = htons(link_get_ethertype(link, block->packet))};

        ofpbuf_put(copy, &eth, sizeof eth);
    }
    ofpbuf_put(copy, block->packet + link->header_size,
               block->captured - link->header_size);
    frame->captured = copy->size;
    ofpbuf_put_zeros(copy, block->length - block->captured);
    dp_packet_use_const(&frame->packet, copy->data, copy->size);
}

/* Fills in 'frame' from the packet in 'block', whose link type must be
 * supported.  'frame' lasts as long as the bytes of 'block' do.  Returns
 * SKIP_NONE, or the reason not to mark the frame. */
enum skip
frame_from_block(struct frame *frame, const struct block *block,
                 const struct policy *policy)
{
    const struct link *link = link_find(block->link_type);
    bool is_truncated = block->captured < block->length;

    frame->block_ofs = link->header_size;
    frame->frame_ofs = link->kind == LINK_ETHERNET ? 0 : ETH_HEADER_LEN;
    if (block->captured + frame->frame_ofs
        <= link->header_size + ETH_HEADER_LEN) {
        return is_truncated ? SKIP_SNAPPED : SKIP_NOT_IP;
    }
    if (block->length - link->header_size + frame->frame_ofs
        > FRAME_MAX_SIZE) {
        return SKIP_TOO_LONG;
    }

    /* Open vSwitch reads headers in aligned 16-bit words. */
    frame->copy.size = 0;
    if (frame->frame_ofs || is_truncated || (uintptr_t) block->packet % 2) {
        compose(frame, block, link);
    } else {
        dp_packet_use_const(&frame->packet, block->packet, block->captured);
    }

    /* A frame that is skipped goes to no switch, so it must not keep a
     * reflective rule alive in this process either. */
    bool defers_rules = is_truncated && policy->profile->reflects;
    if (defers_rules) {
        local_datapath_extract_without_rules(&frame->packet, &frame->flow);
    } else {
        flow_extract(&frame->packet, &frame->flow);
    }

    if (is_truncated && frame->packet.l3_ofs > frame->captured) {
        return SKIP_SNAPPED;
    }
    if (!is_ip_any(&frame->flow)) {
        return SKIP_NOT_IP;
    }
    if (frame->packet.l4_ofs == UINT16_MAX) {
        return is_truncated ? SKIP_SNAPPED : SKIP_BAD_IP_HEADER;
    }
    if (is_truncated
        && !truncation_is_harmless(&frame->packet, frame->captured,
                                   &frame->flow, policy)) {
        return SKIP_SNAPPED;
    }
    if (defers_rules) {
        flow_extract(&frame->packet, &frame->flow);
    }
    return SKIP_NONE;
}

/* Passes the changes to 'frame' on to the 'block' that it came from.  Returns
 * false if they are all in made-up bytes. */
bool
frame_to_block(const struct frame *frame, struct block *block)
{
    if (!frame->copy.size) {
        return true;
    }

    const uint8_t *from = frame->copy.data;
    uint8_t *to = block->pdu ? block->pdu : block->packet + frame->block_ofs;
    size_t ofs = frame->frame_ofs + (block->pdu ? block->pdu_ofs : 0);
    size_t size = frame->captured - ofs;
    bool changed = memcmp(to, from + ofs, size) != 0;

    memcpy(to, from + ofs, size);
    return changed;
}

void
frame_destroy(struct frame *frame)
{
    ofpbuf_uninit(&frame->copy);
}
