/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "replay/frame.h"

#include "learn/link.h"
#include "ovs-ext/session-table.h"
#include "policy/policy.h"
#include "replay/capture.h"

void
frame_init(struct frame *frame)
{
    dp_packet_init(&frame->packet, 0);
}

void
frame_destroy(struct frame *frame)
{
    dp_packet_uninit(&frame->packet);
}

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

/* Returns 'needs' with what the session of 'frame', a G-PDU, adds. */
static struct needs
add_session_needs(const struct frame *frame, const uint8_t *gtp,
                  struct needs needs)
{
    const struct gtpu_key *key = &frame->flow.gtpu;
    int version = frame->flow.dl_type == htons(ETH_TYPE_IP) ? 4 : 6;
    const struct session_plan *plan =
        session_table_find(dp_packet_l3(&frame->packet), version,
                           &(struct gtpu_message){.header = gtp});

    for (size_t i = 0; plan && i < plan->n_entries; i++) {
        needs.user_l4 |= plan->entries[i].flags & ENTRY_HAS_FILTER
                         && session_entry_takes_qfi(&plan->entries[i], key);
    }
    needs.user_ip |= needs.user_l4 || key->session_inner
                     || key->session_outer == SESSION_MARK_COPY;
    return needs;
}

/* Returns true if the captured part of a GTP-U message, the 'size' bytes at
 * 'udp', says all that 'needs' asks for. */
static bool
has_enough_of_gtpu(const struct frame *frame, const uint8_t *udp, size_t size,
                   const struct needs *needs)
{
    struct gtpu_key key = {0};

    gtpu_key_from_udp(&key, udp, size, GTPU_DEPTH_INNER);
    if (!key.valid) {
        return !frame->flow.gtpu.valid && !key.error;
    }

    struct needs all = add_session_needs(frame, udp + GTPU_UDP_SIZE, *needs);
    return key.msg_type != GTPU_G_PDU
           || ((!all.user_ip || key.ip_version)
               && (!all.user_l4
                   || (key.inner_present & INNER_HAS_PROTO
                       && key.inner_present
                              == frame->flow.gtpu.inner_present)));
}

/* Returns true if the marking of 'frame', which is IP but was not captured
 * whole, does not depend on the part that is missing. */
static bool
has_enough(const struct frame *frame, const struct needs *needs)
{
    const struct flow *flow = &frame->flow;
    size_t l4_ofs = frame->packet.l4_ofs;

    if (l4_ofs > frame->captured) {
        return false;
    }

    size_t size = frame->captured - l4_ofs;
    if (flow->nw_frag & FLOW_NW_FRAG_LATER
        || size >= dp_packet_l4_size(&frame->packet)) {
        return true;
    }
    if (flow->nw_proto != IPPROTO_UDP) {
        return !needs->user_l4 || size >= TCP_HEADER_LEN;
    }
    return size >= UDP_HEADER_LEN
           && has_enough_of_gtpu(frame, dp_packet_l4(&frame->packet), size,
                                 needs);
}

/* Fills in 'frame' from the packet in 'block', whose link type must be
 * supported.  Returns why the switch cannot have it, if so. */
enum skip
frame_from_block(struct frame *frame, const struct block *block,
                 const struct needs *needs)
{
    const struct link *link = link_find(block->link_type);
    bool snapped = block->captured < block->length;

    frame->block_ofs = link->header_size;
    frame->frame_ofs = link->kind == LINK_ETHERNET ? 0 : ETH_HEADER_LEN;
    if (block->captured + frame->frame_ofs
        <= link->header_size + ETH_HEADER_LEN) {
        return snapped ? SKIP_SNAPPED : SKIP_NOT_IP;
    }
    if (block->length - link->header_size + frame->frame_ofs
        > FRAME_MAX_SIZE) {
        return SKIP_TOO_LONG;
    }

    compose(frame, block, link);
    if (snapped && frame->packet.l3_ofs > frame->captured) {
        return SKIP_SNAPPED;
    }
    if (!is_ip_any(&frame->flow)) {
        return SKIP_NOT_IP;
    }
    if (frame->packet.l4_ofs == UINT16_MAX) {
        return snapped ? SKIP_SNAPPED : SKIP_BAD_IP_HEADER;
    }
    return !snapped || has_enough(frame, needs) ? SKIP_NONE : SKIP_SNAPPED;
}

/* Copies the bytes of 'frame' back to the 'block' that it came from.  Returns
 * true if they differ. */
bool
frame_to_block(const struct frame *frame, struct block *block)
{
    const uint8_t *from = dp_packet_data(&frame->packet);
    uint8_t *to = block->packet + frame->block_ofs;
    size_t size = frame->captured - frame->frame_ofs;
    bool changed = memcmp(to, from + frame->frame_ofs, size) != 0;

    memcpy(to, from + frame->frame_ofs, size);
    return changed;
}
