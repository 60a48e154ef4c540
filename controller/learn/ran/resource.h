/* SPDX-License-Identifier: Apache-2.0 */

/* A PDU session's resources at a RAN node, and how each procedure changes them
 * (TS 38.413 8.2 and 8.4).
 *
 * A request that was not seen is given as a transfer of all zeros. */

#ifndef LEARN_RAN_RESOURCE_H
#define LEARN_RAN_RESOURCE_H 1

#include "learn/ngap/transfer.h"

/* Flows that fail to move stay on their old legs, so a resource may have more
 * legs than a transfer can list.  A change may leave more than this many, but
 * the result is then not stored. */
#define NGAP_RESOURCE_MAX_LEGS (2 * (size_t) NGAP_MAX_LEGS)

/* Initialize to all zeros. */
struct ngap_resource {
    bool not_ip;
    uint32_t ambr_kbps[N_DIRECTIONS];
    struct ngap_qos flows[NGAP_N_QFIS]; /* By QFI. */

    /* The first is the main leg.  Its uplink tunnel also serves the legs that
     * have no uplink tunnel. */
    struct ngap_leg legs[3 * NGAP_RESOURCE_MAX_LEGS];
    size_t n_legs;
};

typedef void ngap_resource_change(struct ngap_resource *,
                                  const struct ngap_transfer *request,
                                  const struct ngap_transfer *response);
ngap_resource_change ngap_resource_set_up;
ngap_resource_change ngap_resource_modify;
ngap_resource_change ngap_resource_move;
ngap_resource_change ngap_resource_switch_path;

void ngap_resource_release_flows(struct ngap_resource *, uint64_t qfis);
bool ngap_resource_has_tunnel(const struct ngap_resource *);

#endif /* learn/ran/resource.h */
