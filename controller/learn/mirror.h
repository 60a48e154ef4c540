/* SPDX-License-Identifier: Apache-2.0 */

/* Unwraps the frames that a remote mirror sends: in ERSPAN of type I, II or
 * III (draft-foschiano-erspan), in GRE (RFC 2890), in VXLAN (RFC 7348) or in
 * TZSP.
 *
 * daemon/capture/capture-filter.c reads the same headers in the kernel. */

#ifndef LEARN_MIRROR_H
#define LEARN_MIRROR_H 1

#include "learn/ip.h"
#include "profile/learn.h"

enum {
    MIRROR_PORT_VXLAN = 4789,
    MIRROR_PORT_LINUX_VXLAN = 8472, /* The default of "ip link". */
    MIRROR_PORT_TZSP = 37008,

    /* GRE's protocol types. */
    MIRROR_TYPE_ETHERNET = 0x6558,
    MIRROR_TYPE_ERSPAN = 0x88be, /* Type II with a sequence number, else I. */
    MIRROR_TYPE_ERSPAN_III = 0x22eb,

    ERSPAN_II_SIZE = 8,
    ERSPAN_III_SIZE = 12,
    ERSPAN_SUBHEADER_SIZE = 8,

    /* In the last 16 bits of type III's header. */
    ERSPAN_F_SUBHEADER = 0x0001,
    ERSPAN_FRAME_TYPE = 0x7c00,
    ERSPAN_FRAME_ETHERNET = 0x0000,
    ERSPAN_FRAME_IP = 0x0800,

    MIRROR_VXLAN_SIZE = 8,

    TZSP_SIZE = 4,
    TZSP_TAG_PADDING = 0,
    TZSP_TAG_END = 1,
};

struct mirrored {
    struct cursor ip; /* Empty if the frame is not IP. */
    bool has_gre_key;
    uint32_t gre_key;
};

bool mirror_is_transport(const struct ip_packet *,
                         const struct learn_config *);
const char *mirror_decode(const struct ip_packet *, struct mirrored *);

#endif /* learn/mirror.h */
