/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "ovs-ext/userspace/offload/offload-items.h"

#include "ovs-ext/common/gtpu-parse.h"
#include "qosmap/dscp.h"

enum {
    SPEC,
    MASK,
};

#define ADD_ITEM(ITEMS, TYPE, MEMBER)                            \
    ((ITEMS)->items[(ITEMS)->n++] =                              \
         (struct rte_flow_item) {.type = (TYPE),                 \
                                 .spec = &(ITEMS)->MEMBER[SPEC], \
                                 .mask = &(ITEMS)->MEMBER[MASK]})

/* In the functions below, 'keys' has the key and its mask. */

static void
add_gtp(struct offload_items *it, const struct gtpu_key *keys[2],
        bool with_version)
{
    bool has_container = keys[SPEC]->present & GTPU_HAS_PDU_TYPE;

    it->gtp[SPEC].v_pt_rsv_flags = (with_version ? GTPU_F_GTP_V1 : 0)
                                   | (has_container ? GTPU_F_EXTENSION : 0);
    it->gtp[MASK].v_pt_rsv_flags =
        (with_version ? GTPU_F_PROTOCOL : 0) | GTPU_F_EXTENSION;
    it->gtp[SPEC].msg_type = keys[SPEC]->msg_type;
    it->gtp[MASK].msg_type = UINT8_MAX;
    for (int i = SPEC; i <= MASK; i++) {
        it->gtp[i].teid = keys[i]->teid;
        it->psc[i].hdr.type = keys[i]->pdu_type;
        it->psc[i].hdr.qfi = keys[i]->qfi;
    }

    ADD_ITEM(it, RTE_FLOW_ITEM_TYPE_GTP, gtp);
    if (has_container) {
        ADD_ITEM(it, RTE_FLOW_ITEM_TYPE_GTP_PSC, psc);
    }
}

static void
add_ipv4(struct offload_items *it, const struct gtpu_key *keys[2])
{
    struct rte_ipv4_hdr *spec = &it->ipv4[SPEC].hdr;
    struct rte_ipv4_hdr *mask = &it->ipv4[MASK].hdr;

    /* With options, the header might be longer than its packet. */
    spec->version_ihl = RTE_IPV4_VHL_DEF;
    mask->version_ihl = UINT8_MAX;
    for (int i = SPEC; i <= MASK; i++) {
        it->ipv4[i].hdr.type_of_service = keys[i]->ip_dscp << 2;
        it->ipv4[i].hdr.src_addr = keys[i]->ipv4_src;
        it->ipv4[i].hdr.dst_addr = keys[i]->ipv4_dst;
    }
    if (keys[SPEC]->inner_present & INNER_HAS_PROTO) {
        spec->next_proto_id = keys[SPEC]->ip_proto;
        mask->next_proto_id = UINT8_MAX;
        mask->fragment_offset =
            htons(RTE_IPV4_HDR_OFFSET_MASK | RTE_IPV4_HDR_MF_FLAG);
    }
    ADD_ITEM(it, RTE_FLOW_ITEM_TYPE_IPV4, ipv4);
}

static void
add_ipv6(struct offload_items *it, const struct gtpu_key *keys[2])
{
    static const uint32_t versions[] = {[SPEC] = 6, [MASK] = 0xf};

    for (int i = SPEC; i <= MASK; i++) {
        struct rte_ipv6_hdr *hdr = &it->ipv6[i].hdr;
        uint32_t tc = (keys[i]->ip_dscp & DSCP_MAX) << 2;

        hdr->vtc_flow = htonl(versions[i] << 28 | tc << RTE_IPV6_HDR_TC_SHIFT);
        memcpy(&hdr->src_addr, keys[i]->ipv6_src, sizeof hdr->src_addr);
        memcpy(&hdr->dst_addr, keys[i]->ipv6_dst, sizeof hdr->dst_addr);
    }
    if (keys[SPEC]->inner_present & INNER_HAS_PROTO) {
        it->ipv6[SPEC].hdr.proto = keys[SPEC]->ip_proto;
        it->ipv6[MASK].hdr.proto = UINT8_MAX;
        it->ipv6[MASK].has_frag_ext = 1;
    }
    ADD_ITEM(it, RTE_FLOW_ITEM_TYPE_IPV6, ipv6);
}

static void
add_ports(struct offload_items *it, const struct gtpu_key *keys[2])
{
    for (int i = SPEC; i <= MASK; i++) {
        it->tcp[i].hdr.src_port = it->udp[i].hdr.src_port = keys[i]->tp_src;
        it->tcp[i].hdr.dst_port = it->udp[i].hdr.dst_port = keys[i]->tp_dst;
    }
    if (keys[SPEC]->ip_proto == INNER_TCP) {
        ADD_ITEM(it, RTE_FLOW_ITEM_TYPE_TCP, tcp);
    } else {
        ADD_ITEM(it, RTE_FLOW_ITEM_TYPE_UDP, udp);
    }
}

/* Fills in 'it' from the 'key' and 'mask' of a struct offload_rule.  There are
 * no items unless the rule is for G-PDUs. */
void
offload_items_init(struct offload_items *it, const struct gtpu_key *key,
                   const struct gtpu_key *mask, bool with_version)
{
    const struct gtpu_key *keys[] = {[SPEC] = key, [MASK] = mask};

    memset(it, 0, sizeof *it);
    if (!key->valid) {
        return;
    }
    add_gtp(it, keys, with_version);
    if (key->ip_version == 4) {
        add_ipv4(it, keys);
    } else {
        add_ipv6(it, keys);
    }
    if (key->inner_present & INNER_HAS_TP_DST) {
        add_ports(it, keys);
    }
}
