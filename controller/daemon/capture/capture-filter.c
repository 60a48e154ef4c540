/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "daemon/capture/capture-filter.h"

#include <netinet/ip6.h>

#include "learn/learner.h"
#include "learn/link.h"
#include "openvswitch/dynamic-string.h"
#include "packets.h"
#include "util.h"

#define MAX_VLAN_TAGS 2

/* Appends a test that the UDP header at offset 'udp' has a signalling port,
 * and is not sent to GTP-U's port. */
static void
put_port_filter(struct ds *s, size_t udp)
{
    size_t dst = udp + offsetof(struct udp_header, udp_dst);
    const char *separator = "";

    ds_put_format(s, "(link[%zu:2] != %d and (", dst, GTPU_PORT);
    for (size_t at = udp; at <= dst; at += sizeof(ovs_be16)) {
        for (int i = 0; i < N_PROTOCOLS; i++) {
            for (const struct transport *t = learner_transports(i);
                 t->ip_protocol; t++) {
                if (t->port) {
                    ds_put_format(s, "%slink[%zu:2] = %d", separator, at,
                                  t->port);
                    separator = " or ";
                }
            }
        }
    }
    ds_put_cstr(s, "))");
}

/* Appends a test that the IP protocol number at 'offset' is that of a
 * signalling transport other than UDP.  It ends in "or", so another test must
 * follow. */
static void
put_protocol_filter(struct ds *s, size_t offset)
{
    for (int i = 0; i < N_PROTOCOLS; i++) {
        for (const struct transport *t = learner_transports(i); t->ip_protocol;
             t++) {
            if (!t->port) {
                ds_put_format(s, "link[%zu] = %d or ", offset, t->ip_protocol);
            }
        }
    }
}

/* Appends the test for an IPv4 header at offset 'ip'.  UDP passes if it has a
 * signalling port, is a later fragment or has IP options.  An offset computed
 * past the options would be wrong on the interface "any", where libpcap
 * adjusts only constant offsets for the kernel. */
static void
put_ipv4_filter(struct ds *s, size_t ip)
{
    size_t protocol = ip + offsetof(struct ip_header, ip_proto);

    ds_put_char(s, '(');
    put_protocol_filter(s, protocol);
    ds_put_format(s,
                  "(link[%zu] = %d and "
                  "(link[%zu:2] & %d != 0 or link[%zu] != %d or ",
                  protocol, IPPROTO_UDP,
                  ip + offsetof(struct ip_header, ip_frag_off),
                  IP_FRAG_OFF_MASK, ip, IP_IHL_VER(5, IP_VERSION));
    put_port_filter(s, ip + IP_HEADER_LEN);
    ds_put_cstr(s, ")))");
}

/* Appends the test for an IPv6 header at offset 'ip'.  Every packet with an
 * extension header passes. */
static void
put_ipv6_filter(struct ds *s, size_t ip)
{
    static const int types[] = {IPPROTO_HOPOPTS, IPPROTO_ROUTING,
                                IPPROTO_FRAGMENT, IPPROTO_AH, IPPROTO_DSTOPTS};
    size_t next = ip + offsetof(struct ip6_hdr, ip6_nxt);

    ds_put_char(s, '(');
    put_protocol_filter(s, next);
    for (size_t i = 0; i < ARRAY_SIZE(types); i++) {
        ds_put_format(s, "link[%zu] = %d or ", next, types[i]);
    }
    ds_put_format(s, "(link[%zu] = %d and ", next, IPPROTO_UDP);
    put_port_filter(s, ip + IPV6_HEADER_LEN);
    ds_put_cstr(s, "))");
}

/* Appends the test for an IP header at offset 'ip', whose version is 4 if the
 * expression 'selector' equals 'v4', and 6 if it equals 'v6'. */
static void
put_ip_filter(struct ds *s, const char *selector, int v4, int v6, size_t ip)
{
    ds_put_format(s, "(%s = %d and ", selector, v4);
    put_ipv4_filter(s, ip);
    ds_put_format(s, ") or (%s = %d and ", selector, v6);
    put_ipv6_filter(s, ip);
    ds_put_char(s, ')');
}

/* Appends to 's' the filter for 'link', as an expression for
 * pcap_compile(). */
void
capture_filter_format(const struct link *link, struct ds *s)
{
    bool is_ethernet = link->kind == LINK_ETHERNET;
    size_t type = is_ethernet ? 2 * ETH_ADDR_LEN : link->type_ofs;
    size_t ip = is_ethernet ? ETH_HEADER_LEN : link->header_size;
    char selector[32];

    if (!is_ethernet && link->kind != LINK_COOKED) {
        snprintf(selector, sizeof selector, "link[%zu] >> 4", ip);
        put_ip_filter(s, selector, 4, 6, ip);
        return;
    }
    for (int n_tags = 0; n_tags <= MAX_VLAN_TAGS; n_tags++) {
        snprintf(selector, sizeof selector, "link[%zu:2]", type);
        put_ip_filter(s, selector, ETH_TYPE_IP, ETH_TYPE_IPV6, ip);
        if (n_tags < MAX_VLAN_TAGS) {
            ds_put_format(s, " or ((%s = %d or %s = %d) and (", selector,
                          ETH_TYPE_VLAN_8021Q, selector, ETH_TYPE_VLAN_8021AD);
        }
        ip += VLAN_HEADER_LEN;
        type = ip - sizeof(ovs_be16);
    }
    ds_put_char_multiple(s, ')', 2 * MAX_VLAN_TAGS);
}
