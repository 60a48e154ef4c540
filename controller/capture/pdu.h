/* SPDX-License-Identifier: Apache-2.0 */

/* Turns a logged PDU into a packet, by making up the headers that it lacks.
 *
 * Wireshark's exported PDUs name their protocol, and may have addresses and
 * ports.  The logs of srsRAN have only a name, or only a user's link type.
 * Without addresses, two kinds of PDU still say enough:
 *
 *   - An NGAP or S1AP message tells whether the RAN node sent it.  Each file
 *     stands for one RAN node, and all share one core node.
 *
 *   - A G-PDU goes to the address of the only known tunnel with its TEID.
 *
 * Every other missing address is made up, and a missing port is the
 * protocol's own. */

#ifndef CAPTURE_PDU_H
#define CAPTURE_PDU_H 1

#include "capture/block.h"
#include "capture/teid-index.h"

struct ds;

/* To initialize this, initialize 'teids' and zero the rest. */
struct pdu_wrapper {
    struct teid_index teids;

    /* Private. */
    uint32_t tsn;
};

bool pdu_wrap(struct pdu_wrapper *, struct block *, struct ds *problem);
bool pdu_address_is_made_up(const struct prefix *);

#endif /* capture/pdu.h */
