/* SPDX-License-Identifier: Apache-2.0 */

/* Gives older releases of Open vSwitch the interfaces of the newest, as far as
 * qosmap uses them.  No other file tests the release. */

#ifndef OVS_COMPAT_H
#define OVS_COMPAT_H 1

#include <ovs-release.h> /* Defines OVS_RELEASE, e.g. as 305 for 3.5. */

#include "daemon.h"
#include "dp-packet.h"
#include "flow.h"
#include "openvswitch/json.h"
#include "unixctl.h"

#if OVS_RELEASE >= 400
#define OVS_DPCLS_HEADER "dpif-netdev-dpcls.h"
#else
#define OVS_DPCLS_HEADER "dpif-netdev-private-dpcls.h"
#define dp_packet_batch_destroy(BATCH) ((void) (BATCH))
#endif

#if OVS_RELEASE >= 307
#include "dpif-offload.h"
#else
#include "netdev-offload.h"

#define dpif_offload_enabled netdev_is_flow_api_enabled
#define offload_flow_put(...) \
    queue_netdev_flow_put(__VA_ARGS__, DP_NETDEV_FLOW_OFFLOAD_OP_MOD)
#define ovs_ignore ignore
#define json_array_size(JSON) (json_array(JSON)->n)
#define json_array_at(JSON, I) \
    ((const struct json *) json_array(JSON)->elems[I])

/* From 3.3 on, a packet with a good checksum may also ask for offload.  That
 * checksum is then sent as it is. */
#define dp_packet_l4_checksum_partial(PACKET) \
    (dp_packet_hwol_tx_l4_checksum(PACKET)    \
     && (OVS_RELEASE < 303 || !dp_packet_l4_checksum_good(PACKET)))
#define dp_packet_l4_checksum_set_partial dp_packet_hwol_set_csum_udp
#define dp_packet_l4_checksum_set_good(PACKET) \
    (*dp_packet_ol_flags_ptr(PACKET) |= DP_PACKET_OL_RX_L4_CKSUM_GOOD)
#endif

#if OVS_RELEASE == 305
#define dp_packet_inner_ip_checksum_partial(PACKET)                       \
    (dp_packet_hwol_is_tunnel_gre(CONST_CAST(struct dp_packet *, PACKET)) \
     && dp_packet_hwol_tx_ip_csum(PACKET))
#endif

#if OVS_RELEASE >= 305
#define XLATE_LAST_OBSERVE_OFFSET(XOUT) (&(XOUT)->last_observe_offset)
#else
#define dp_packet_inner_ip_checksum_partial(PACKET) false
#define XLATE_LAST_OBSERVE_OFFSET(XOUT) (&(uint32_t) {UINT32_MAX})

static inline int
unixctl_client_transact_json(struct jsonrpc *client, const char *command,
                             int argc, char *argv[], struct json **result,
                             struct json **error)
{
    char *result_text;
    char *error_text;
    int retval = unixctl_client_transact(client, command, argc, argv,
                                         &result_text, &error_text);

    *result = result_text ? json_string_create_nocopy(result_text) : NULL;
    *error = error_text ? json_string_create_nocopy(error_text) : NULL;
    return retval;
}
#define unixctl_client_transact unixctl_client_transact_json
#endif

/* The macros below drop the last arguments, which must be false or NULL. */
#if OVS_RELEASE < 305
#define odp_flow_format(KEY, KEY_LEN, MASK, MASK_LEN, NAMES, DS, VERBOSE, \
                        ...)                                              \
    odp_flow_format(KEY, KEY_LEN, MASK, MASK_LEN, NAMES, DS, VERBOSE)
#endif

#if OVS_RELEASE < 303
#define daemon_become_new_user(DATAPATH, PORTS) \
    daemon_become_new_user(DATAPATH)
#define daemonize_start(DATAPATH, PORTS) daemonize_start(DATAPATH)
#define dp_packet_l4_checksum_good dp_packet_l4_checksum_valid
#define flow_compose(PACKET, FLOW, L7, L7_LEN, BAD_CSUM) \
    flow_compose(PACKET, FLOW, L7, L7_LEN)
#define parse_ipv6_ext_hdrs(DATA, SIZE, PROTO, FRAG, FRAG_HDR, RT_HDR) \
    parse_ipv6_ext_hdrs(DATA, SIZE, PROTO, FRAG, FRAG_HDR)
#endif

/* How flow extraction records a packet's protocols for checksum offload.  From
 * 3.7 on, it does not record the IP version. */
#if OVS_RELEASE >= 303 && OVS_RELEASE < 307
#define dp_packet_l3_proto_set(PACKET, VERSION)        \
    do {                                               \
        if ((VERSION) == 6) {                          \
            dp_packet_hwol_set_tx_ipv6(PACKET);        \
        } else {                                       \
            dp_packet_hwol_set_tx_ipv4(PACKET);        \
            if (dp_packet_ip_checksum_good(PACKET)) {  \
                dp_packet_hwol_set_tx_ip_csum(PACKET); \
            }                                          \
        }                                              \
    } while (0)
#define dp_packet_l4_proto_set__(PACKET, PROTO)        \
    do {                                               \
        dp_packet_ol_l4_csum_check_partial(PACKET);    \
        if (dp_packet_l4_checksum_good(PACKET)         \
            || dp_packet_ol_l4_csum_partial(PACKET)) { \
            dp_packet_hwol_set_csum_##PROTO(PACKET);   \
        }                                              \
    } while (0)
#else
#define dp_packet_l3_proto_set(PACKET, VERSION) ((void) (PACKET))
#define dp_packet_l4_proto_set__(PACKET, PROTO) ((void) (PACKET))
#endif

#if OVS_RELEASE < 307
#define dp_packet_l4_proto_set_tcp(PACKET) \
    dp_packet_l4_proto_set__(PACKET, tcp)
#define dp_packet_l4_proto_set_udp(PACKET) \
    dp_packet_l4_proto_set__(PACKET, udp)
#endif

#if OVS_RELEASE == 305
#define dp_packet_tunnel(PACKET) \
    dp_packet_hwol_is_tunnel(CONST_CAST(struct dp_packet *, PACKET))
#elif OVS_RELEASE < 305
#define dp_packet_tunnel(PACKET) false
#endif

#endif /* ovs-compat.h */
