/* SPDX-License-Identifier: Apache-2.0 */

/* Decodes what a log says of one PDU: the tags of Wireshark's exported PDUs
 * (wsutil/exported_pdu_tlvs.h), or one of srsRAN's link types. */

#ifndef CAPTURE_PDU_DECODE_H
#define CAPTURE_PDU_DECODE_H 1

#include "lib/cursor.h"
#include "openvswitch/compiler.h"

struct ds;

enum pdu_kind {
    PDU_ETHERNET,
    PDU_IP,
    PDU_UDP, /* A datagram's payload. */
    PDU_GTPU,
    PDU_NGAP,
    PDU_S1AP,
};

struct pdu {
    enum pdu_kind kind;
    struct cursor data;

    /* Only a PDU_UDP is sure to have addresses and ports. */
    bool has_addresses;
    struct prefix src;
    struct prefix dst;
    uint16_t src_port;
    uint16_t dst_port;
};

bool pdu_is_link_type(unsigned int link_type);
bool pdu_decode(unsigned int link_type, struct cursor, struct pdu *,
                struct ds *problem) OVS_WARN_UNUSED_RESULT;

#endif /* capture/pdu-decode.h */
