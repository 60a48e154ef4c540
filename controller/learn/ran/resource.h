/* SPDX-License-Identifier: Apache-2.0 */

/* A PDU session's resources at a RAN node, and how each procedure changes them
 * (TS 38.413 8.2 and 8.4).
 *
 * A request that was not seen is given as a transfer of all zeros. */

#ifndef LEARN_RAN_RESOURCE_H
#define LEARN_RAN_RESOURCE_H 1

#include "learn/ran/message.h"

/* Flows that fail to move stay on their old legs, so a resource may have more
 * legs than a transfer can list.  A change may leave more than this many, but
 * the result is then not stored. */
#define RAN_RESOURCE_MAX_LEGS (2 * (size_t) RAN_MAX_LEGS)

/* Initialize to all zeros. */
struct ran_resource {
    bool not_ip;
    uint32_t ambr_kbps[N_DIRECTIONS];
    struct ran_qos flows[RAN_N_QFIS]; /* By QFI. */

    /* The first is the main leg.  Its uplink tunnel also serves the legs that
     * have no uplink tunnel. */
    struct ran_leg legs[3 * RAN_RESOURCE_MAX_LEGS];
    size_t n_legs;
};

typedef void ran_resource_change(struct ran_resource *,
                                 const struct ran_transfer *request,
                                 const struct ran_transfer *response);
ran_resource_change ran_resource_set_up;
ran_resource_change ran_resource_modify;
ran_resource_change ran_resource_move;
ran_resource_change ran_resource_switch_path;

void ran_resource_release_flows(struct ran_resource *, uint64_t qfis);
bool ran_resource_has_tunnel(const struct ran_resource *);

#endif /* learn/ran/resource.h */
