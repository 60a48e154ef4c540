/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "replay/frame.h"

#include "capture/block.h"
#include "learn/link.h"
#include "replay/truncation.h"

/* Builds 'frame' from the packet in 'block', with an Ethernet header in place
 * of any other link header, and extracts its flow key. */
static void
compose(struct frame *frame, const struct block *block,
        const struct link *link)
{
    struct dp_packet *packet = &frame->packet;

    /* The 2 bytes align the IP header. */
    dp_packet_clear(packet);
    dp_packet_reserve(packet, 2);
    if (frame->frame_ofs) {
        struct eth_header eth = {
            .eth_dst = ETH_ADDR_C(02, 00, 00, 00, 00, 02),
            .eth_src = ETH_ADDR_C(02, 00, 00, 00, 00, 01),
            .eth_type = htons(link_get_ethertype(link, block->packet))};

        dp_packet_put(packet, &eth, sizeof eth);
    }
    dp_packet_put(packet, block->packet + link->header_size,
                  block->captured - link->header_size);
    frame->captured = dp_packet_size(packet);
    dp_packet_put_zeros(packet, block->length - block->captured);

    pkt_metadata_init(&packet->md, 0);
    flow_extract(packet, &frame->flow);
}

/* Fills in 'frame' from the packet in 'block', whose link type must be
 * supported.  Returns SKIP_NONE,
 * or the reason not to send the frame through the switch. */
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

    compose(frame, block, link);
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
    return SKIP_NONE;
}

/* Copies the bytes of 'frame' back to the 'block' that it came from, without
 * any made-up headers.  Returns true if that changes the block. */
bool
frame_to_block(const struct frame *frame, struct block *block)
{
    const uint8_t *from = dp_packet_data(&frame->packet);
    uint8_t *to = block->pdu ? block->pdu : block->packet + frame->block_ofs;
    size_t ofs = frame->frame_ofs + (block->pdu ? block->pdu_ofs : 0);
    size_t size = frame->captured - ofs;
    bool changed = memcmp(to, from + ofs, size) != 0;

    memcpy(to, from + ofs, size);
    return changed;
}
