/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "daemon/capture/capture-filter.h"

#include <linux/if_packet.h>
#include <net/if_arp.h>
#include <netinet/ip6.h>

#include "learn/link.h"
#include "learn/mirror.h"
#include "ovs-ext/common/encap-parse.h"
#include "packets.h"
#include "profile/transports.h"
#include "util.h"

#define MAX_TZSP_TAGS 4 /* With more, the packet passes. */

/* Room for the headers that the filter reads in a mirror's packet. */
#define MIRROR_HEADERS_SIZE 256

/* The filter's scratch memory. */
enum {
    M_SAVED,
    M_FROM_MIRROR, /* 1 if the packet's sender is in "mirrors", else 0. */
    M_ADDRESS,     /* Four words. */
};

struct builder {
    struct cbpf p;
    const struct learn_config *config;

    struct cbpf_label udp; /* At a UDP header that is no mirror's. */
    struct cbpf_label pass;
    struct cbpf_label drop;
};

/* Where the filter goes on with a packet that may be a mirror's. */
struct mirror_labels {
    struct cbpf_label gre;
    struct cbpf_label vxlan; /* At the UDP header. */
    struct cbpf_label tzsp;  /* Likewise. */
};

/* Where the filter goes on with a frame. */
struct frame_labels {
    struct cbpf_label ethernet;
    struct cbpf_label ethertype; /* With the type in the accumulator. */
    struct cbpf_label ip;
};

/* Loads the field of 'size', such as BPF_H, at 'ofs' in the current header. */
static void
load(struct builder *b, uint16_t size, size_t ofs)
{
    cbpf_put(&b->p, BPF_LD | size | BPF_IND, ofs);
}

/* Moves the current header on by the accumulator. */
static void
advance_by_accumulator(struct builder *b)
{
    cbpf_put(&b->p, BPF_ALU | BPF_ADD | BPF_X, 0);
    cbpf_put(&b->p, BPF_MISC | BPF_TAX, 0);
}

/* Moves the current header on by 'n' bytes, and keeps the accumulator. */
static void
advance(struct builder *b, size_t n)
{
    cbpf_put(&b->p, BPF_ST, M_SAVED);
    cbpf_put(&b->p, BPF_LD | BPF_IMM, n);
    advance_by_accumulator(b);
    cbpf_put(&b->p, BPF_LD | BPF_MEM, M_SAVED);
}

/* Calls advance() if the accumulator has the bit 'flag'. */
static void
advance_if(struct builder *b, uint32_t flag, size_t n)
{
    struct cbpf_label done = {0};

    cbpf_unless(&b->p, BPF_JSET, flag, &done);
    advance(b, n);
    cbpf_place(&b->p, &done);
}

/* Jumps to 'label' if the address in M_ADDRESS is in 'network'. */
static void
put_network_test(struct builder *b, const struct prefix *network,
                 struct cbpf_label *label)
{
    /* The last word goes first, since only it may need a mask.  Each of the
     * others takes two instructions. */
    for (int i = DIV_ROUND_UP(network->length, 32) - 1; i >= 0; i--) {
        struct cursor word = cursor_over(&network->bytes[i * sizeof(ovs_be32)],
                                         sizeof(ovs_be32));
        int n_bits = network->length - 32 * i;

        cbpf_put(&b->p, BPF_LD | BPF_MEM, M_ADDRESS + i);
        if (n_bits < 32) {
            cbpf_put(&b->p, BPF_ALU | BPF_AND, ~(UINT32_MAX >> n_bits));
        }
        cbpf_skip_unless(&b->p, BPF_JEQ, cursor_u32(&word), 2 * i + 1);
    }
    cbpf_goto(&b->p, label);
}

/* Sets M_FROM_MIRROR from the source address, of 'version', at 'ofs'. */
static void
put_sender_test(struct builder *b, int version, size_t ofs)
{
    const struct prefixes *mirrors = &b->config->mirrors;
    struct cbpf_label done = {0};

    for (size_t i = 0; i < (version == 4 ? 1 : 4); i++) {
        load(b, BPF_W, ofs + i * sizeof(ovs_be32));
        cbpf_put(&b->p, BPF_ST, M_ADDRESS + i);
    }
    cbpf_put(&b->p, BPF_LD | BPF_IMM, 1);
    cbpf_put(&b->p, BPF_ST, M_FROM_MIRROR);
    for (size_t i = 0; i < mirrors->n; i++) {
        if (mirrors->items[i].version == version) {
            put_network_test(b, &mirrors->items[i], &done);
        }
    }
    cbpf_put(&b->p, BPF_LD | BPF_IMM, 0);
    cbpf_put(&b->p, BPF_ST, M_FROM_MIRROR);
    cbpf_place(&b->p, &done);
}

/* Jumps to 'label' unless the packet is from a mirror. */
static void
unless_from_mirror(struct builder *b, struct cbpf_label *label)
{
    cbpf_put(&b->p, BPF_LD | BPF_MEM, M_FROM_MIRROR);
    cbpf_if(&b->p, BPF_JEQ, 0, label);
}

/* Passes the packet if the accumulator has a signalling protocol's UDP port
 * or, unless 'is_port', the IP protocol of a transport other than UDP. */
static void
put_transport_tests(struct builder *b, bool is_port)
{
    for (int i = 0; i < N_PROTOCOLS; i++) {
        const struct learn_ports *named = &b->config->ports[i];
        bool has_udp = false;

        if (!(b->config->protocols & (1U << i))) {
            continue;
        }
        for (const struct transport *t = protocol_transports(i);
             t->ip_protocol; t++) {
            has_udp |= t->ip_protocol == IPPROTO_UDP;
            if (is_port == (t->ip_protocol == IPPROTO_UDP)) {
                cbpf_if(&b->p, BPF_JEQ, is_port ? t->port : t->ip_protocol,
                        &b->pass);
            }
        }
        for (size_t j = 0; is_port && has_udp && j < named->n; j++) {
            cbpf_if(&b->p, BPF_JEQ, named->items[j], &b->pass);
        }
    }
}

/* Decides on a UDP header by its ports. */
static void
put_udp(struct builder *b)
{
    load(b, BPF_H, offsetof(struct udp_header, udp_dst));
    cbpf_if(&b->p, BPF_JEQ, GTPU_PORT, &b->drop);
    for (size_t i = 0; i < b->config->gtpu_ports.n; i++) {
        cbpf_if(&b->p, BPF_JEQ, b->config->gtpu_ports.items[i], &b->drop);
    }
    put_transport_tests(b, true);
    load(b, BPF_H, offsetof(struct udp_header, udp_src));
    put_transport_tests(b, true);
    cbpf_goto(&b->p, &b->drop);
}

/* Goes from a UDP header to 'mirror', if its sender and port are a
 * mirror's. */
static void
put_mirror_ports(struct builder *b, struct mirror_labels *mirror)
{
    unless_from_mirror(b, &b->udp);
    load(b, BPF_H, offsetof(struct udp_header, udp_dst));
    cbpf_if(&b->p, BPF_JEQ, MIRROR_PORT_VXLAN, &mirror->vxlan);
    cbpf_if(&b->p, BPF_JEQ, MIRROR_PORT_LINUX_VXLAN, &mirror->vxlan);
    cbpf_if(&b->p, BPF_JEQ, MIRROR_PORT_TZSP, &mirror->tzsp);
}

/* Decides on the IP protocol in the accumulator, whose header is the current
 * one unless 'is_later_fragment'.  'mirror' is NULL unless the packet may be a
 * mirror's, here and below. */
static void
put_protocol(struct builder *b, bool is_later_fragment,
             struct mirror_labels *mirror)
{
    static const uint8_t extensions[] = {IPPROTO_HOPOPTS, IPPROTO_ROUTING,
                                         IPPROTO_AH, IPPROTO_DSTOPTS};
    struct cbpf_label udp = {0};

    cbpf_if(&b->p, BPF_JEQ, IPPROTO_UDP, is_later_fragment ? &b->pass : &udp);
    put_transport_tests(b, false);
    for (size_t i = 0; i < ARRAY_SIZE(extensions); i++) {
        cbpf_if(&b->p, BPF_JEQ, extensions[i], &b->pass);
    }
    if (mirror) {
        cbpf_unless(&b->p, BPF_JEQ, IPPROTO_GRE, &b->drop);
        unless_from_mirror(b, &b->drop);
        cbpf_goto(&b->p, is_later_fragment ? &b->pass : &mirror->gre);
    } else {
        cbpf_goto(&b->p, &b->drop);
    }
    if (!is_later_fragment) {
        cbpf_place(&b->p, &udp);
        if (mirror) {
            put_mirror_ports(b, mirror);
        }
        cbpf_goto(&b->p, &b->udp);
    }
}

/* Where the filter goes on after IP, with its protocol in the accumulator. */
struct ip_labels {
    struct cbpf_label payload;
    struct cbpf_label later_fragment;
};

/* Where an IPv4 header or an IPv6 fragment header has its fields. */
struct fragment_layout {
    size_t protocol;
    size_t flags;
    uint16_t offset_mask;
    uint16_t more_mask;
};

/* Jumps to 'later' for a later fragment, with the protocol in the accumulator.
 * Does likewise for a mirror's first fragment that is too short to judge. */
static void
put_fragment_test(struct builder *b, const struct fragment_layout *layout,
                  bool may_be_mirror, struct cbpf_label *later)
{
    struct cbpf_label is_later = {0};
    struct cbpf_label done = {0};

    load(b, BPF_H, layout->flags);
    cbpf_if(&b->p, BPF_JSET, layout->offset_mask, &is_later);
    if (may_be_mirror) {
        cbpf_unless(&b->p, BPF_JSET, layout->more_mask, &done);
        unless_from_mirror(b, &done);
        cbpf_put(&b->p, BPF_LD | BPF_LEN, 0);
        cbpf_unless(&b->p, BPF_JGE, MIRROR_HEADERS_SIZE, &is_later);
    }
    cbpf_goto(&b->p, &done);

    cbpf_place(&b->p, &is_later);
    load(b, BPF_B, layout->protocol);
    cbpf_goto(&b->p, later);
    cbpf_place(&b->p, &done);
}

static void
put_ipv4(struct builder *b, bool may_be_mirror, struct ip_labels *next)
{
    static const struct fragment_layout layout = {
        offsetof(struct ip_header, ip_proto),
        offsetof(struct ip_header, ip_frag_off), IP_FRAG_OFF_MASK,
        IP_MORE_FRAGMENTS};

    if (may_be_mirror) {
        put_sender_test(b, 4, offsetof(struct ip_header, ip_src));
    }
    put_fragment_test(b, &layout, may_be_mirror, &next->later_fragment);

    load(b, BPF_B, layout.protocol);
    cbpf_put(&b->p, BPF_ST, M_SAVED);
    load(b, BPF_B, offsetof(struct ip_header, ip_ihl_ver));
    cbpf_put(&b->p, BPF_ALU | BPF_AND, 0x0f);
    cbpf_put(&b->p, BPF_ALU | BPF_MUL, sizeof(ovs_be32));
    advance_by_accumulator(b);
    cbpf_put(&b->p, BPF_LD | BPF_MEM, M_SAVED);
    cbpf_goto(&b->p, &next->payload);
}

static void
put_ipv6(struct builder *b, bool may_be_mirror, struct ip_labels *next)
{
    static const struct fragment_layout layout = {
        offsetof(struct ip6_frag, ip6f_nxt),
        offsetof(struct ip6_frag, ip6f_offlg), INNER_IPV6_F_OFFSET, 1};

    if (may_be_mirror) {
        put_sender_test(b, 6, offsetof(struct ip6_hdr, ip6_src));
    }
    load(b, BPF_B, offsetof(struct ip6_hdr, ip6_nxt));
    advance(b, IPV6_HEADER_LEN);
    cbpf_unless(&b->p, BPF_JEQ, IPPROTO_FRAGMENT, &next->payload);

    put_fragment_test(b, &layout, may_be_mirror, &next->later_fragment);
    load(b, BPF_B, layout.protocol);
    advance(b, sizeof(struct ip6_frag));
    cbpf_goto(&b->p, &next->payload);
}

static void
put_ip(struct builder *b, struct mirror_labels *mirror)
{
    struct ip_labels next = {{0}, {0}};
    struct cbpf_label ipv6 = {0};

    load(b, BPF_B, 0);
    cbpf_put(&b->p, BPF_ALU | BPF_RSH, 4);
    cbpf_if(&b->p, BPF_JEQ, 6, &ipv6);
    cbpf_unless(&b->p, BPF_JEQ, 4, &b->drop);
    put_ipv4(b, mirror, &next);
    cbpf_place(&b->p, &ipv6);
    put_ipv6(b, mirror, &next);

    cbpf_place(&b->p, &next.later_fragment);
    put_protocol(b, true, mirror);
    cbpf_place(&b->p, &next.payload);
    put_protocol(b, false, mirror);
}

/* Goes from the Ethertype in the accumulator, over VLAN tags and MPLS labels,
 * to 'ip'. */
static void
put_tags_and_labels(struct builder *b, struct cbpf_label *ip)
{
    struct cbpf_label untagged = {0};
    struct cbpf_label shim = {0};

    for (int i = 0; i < LINK_MAX_TAGS; i++) {
        cbpf_if(&b->p, BPF_JEQ, ETH_TYPE_VLAN_8021Q, &shim);
        cbpf_unless(&b->p, BPF_JEQ, ETH_TYPE_VLAN_8021AD, &untagged);
        cbpf_place(&b->p, &shim);
        load(b, BPF_H, offsetof(struct vlan_header, vlan_next_type));
        advance(b, VLAN_HEADER_LEN);
    }
    cbpf_place(&b->p, &untagged);
    cbpf_if(&b->p, BPF_JEQ, ETH_TYPE_IP, ip);
    cbpf_if(&b->p, BPF_JEQ, ETH_TYPE_IPV6, ip);
    cbpf_if(&b->p, BPF_JEQ, ETH_TYPE_MPLS, &shim);
    cbpf_unless(&b->p, BPF_JEQ, ETH_TYPE_MPLS_MCAST, &b->drop);

    cbpf_place(&b->p, &shim);
    for (int i = 0; i < LINK_MAX_LABELS; i++) {
        load(b, BPF_W, 0);
        advance(b, MPLS_HLEN);
        cbpf_if(&b->p, BPF_JSET, MPLS_BOS_MASK, ip);
    }
    cbpf_goto(&b->p, &b->drop);
}

static void
put_gre(struct builder *b, struct frame_labels *next)
{
    struct cbpf_label erspan_iii = {0};
    struct cbpf_label erspan = {0};

    /* The flags are in the accumulator's high half, and the type in its low
     * half. */
    load(b, BPF_W, 0);
    advance(b, ENCAP_GRE_SIZE);
    advance_if(b, (uint32_t) ENCAP_GRE_F_CHECKSUM << 16,
               ENCAP_GRE_OPTION_SIZE);
    advance_if(b, ENCAP_GRE_F_KEY << 16, ENCAP_GRE_OPTION_SIZE);
    advance_if(b, ENCAP_GRE_F_SEQUENCE << 16, ENCAP_GRE_OPTION_SIZE);

    cbpf_put(&b->p, BPF_ALU | BPF_AND, ENCAP_GRE_F_SEQUENCE << 16 | 0xffff);
    cbpf_if(&b->p, BPF_JEQ, ENCAP_GRE_F_SEQUENCE << 16 | MIRROR_TYPE_ERSPAN,
            &erspan);
    cbpf_put(&b->p, BPF_ALU | BPF_AND, 0xffff);
    cbpf_if(&b->p, BPF_JEQ, MIRROR_TYPE_ERSPAN_III, &erspan_iii);
    cbpf_if(&b->p, BPF_JEQ, MIRROR_TYPE_ERSPAN, &next->ethernet);
    cbpf_if(&b->p, BPF_JEQ, MIRROR_TYPE_ETHERNET, &next->ethernet);
    cbpf_goto(&b->p, &next->ethertype);

    cbpf_place(&b->p, &erspan);
    advance(b, ERSPAN_II_SIZE);
    cbpf_goto(&b->p, &next->ethernet);

    cbpf_place(&b->p, &erspan_iii);
    load(b, BPF_H, ERSPAN_III_SIZE - sizeof(ovs_be16));
    advance(b, ERSPAN_III_SIZE);
    advance_if(b, ERSPAN_F_SUBHEADER, ERSPAN_SUBHEADER_SIZE);
    cbpf_if(&b->p, BPF_JSET, ERSPAN_FRAME_TYPE, &next->ip);
    cbpf_goto(&b->p, &next->ethernet);
}

static void
put_tzsp(struct builder *b, struct frame_labels *next)
{
    advance(b, UDP_HEADER_LEN + TZSP_SIZE);
    for (int i = 0; i < MAX_TZSP_TAGS; i++) {
        struct cbpf_label done = {0};

        load(b, BPF_B, 0);
        advance(b, 1);
        cbpf_if(&b->p, BPF_JEQ, TZSP_TAG_END, &next->ethernet);
        cbpf_if(&b->p, BPF_JEQ, TZSP_TAG_PADDING, &done);
        load(b, BPF_B, 0);
        cbpf_put(&b->p, BPF_ALU | BPF_ADD, 1);
        advance_by_accumulator(b);
        cbpf_place(&b->p, &done);
    }
    cbpf_goto(&b->p, &b->pass);
}

/* Decides on a mirror's packet by the frame that it carries. */
static void
put_mirror(struct builder *b, struct mirror_labels *mirror)
{
    struct frame_labels frame = {{0}, {0}, {0}};

    cbpf_place(&b->p, &mirror->gre);
    put_gre(b, &frame);
    cbpf_place(&b->p, &mirror->tzsp);
    put_tzsp(b, &frame);
    cbpf_place(&b->p, &mirror->vxlan);
    advance(b, UDP_HEADER_LEN + MIRROR_VXLAN_SIZE);

    cbpf_place(&b->p, &frame.ethernet);
    load(b, BPF_H, offsetof(struct eth_header, eth_type));
    advance(b, ETH_HEADER_LEN);
    cbpf_place(&b->p, &frame.ethertype);
    put_tags_and_labels(b, &frame.ip);
    cbpf_place(&b->p, &frame.ip);
    put_ip(b, NULL);
}

/* Loads what the kernel knows of the packet, such as SKF_AD_PROTOCOL. */
static void
load_ancillary(struct builder *b, int what)
{
    cbpf_put(&b->p, BPF_LD | BPF_W | BPF_ABS, SKF_AD_OFF + what);
}

/* Moves past the link header of any kind of interface, and loads the
 * Ethertype.  Drops the first of the two copies that "lo" shows. */
static void
put_link(struct builder *b)
{
    struct cbpf_label ethernet = {0};
    struct cbpf_label loopback = {0};
    struct cbpf_label done = {0};

    load_ancillary(b, SKF_AD_HATYPE);
    cbpf_if(&b->p, BPF_JEQ, ARPHRD_ETHER, &ethernet);
    cbpf_if(&b->p, BPF_JEQ, ARPHRD_LOOPBACK, &loopback);
    cbpf_put(&b->p, BPF_LDX | BPF_IMM, SKF_NET_OFF);
    load_ancillary(b, SKF_AD_PROTOCOL);
    cbpf_goto(&b->p, &done);

    cbpf_place(&b->p, &loopback);
    load_ancillary(b, SKF_AD_PKTTYPE);
    cbpf_if(&b->p, BPF_JEQ, PACKET_OUTGOING, &b->drop);
    cbpf_place(&b->p, &ethernet);
    cbpf_put(&b->p, BPF_LDX | BPF_IMM, ETH_HEADER_LEN);
    cbpf_put(&b->p, BPF_LD | BPF_H | BPF_ABS,
             offsetof(struct eth_header, eth_type));
    cbpf_place(&b->p, &done);
}

/* Returns the filter for a packet socket of type SOCK_RAW.  The caller must
 * free its 'insns'. */
struct cbpf
capture_filter_make(const struct learn_config *config)
{
    struct builder b = {.config = config};
    struct mirror_labels mirror = {{0}, {0}, {0}};
    struct cbpf_label ip = {0};

    put_link(&b);
    put_tags_and_labels(&b, &ip);
    cbpf_place(&b.p, &ip);
    put_ip(&b, config->mirrors.n ? &mirror : NULL);
    if (config->mirrors.n) {
        put_mirror(&b, &mirror);
    }
    cbpf_place(&b.p, &b.udp);
    put_udp(&b);

    cbpf_place(&b.p, &b.pass);
    cbpf_put(&b.p, BPF_RET | BPF_K, INT32_MAX);
    cbpf_place(&b.p, &b.drop);
    cbpf_put(&b.p, BPF_RET | BPF_K, 0);
    return b.p;
}
