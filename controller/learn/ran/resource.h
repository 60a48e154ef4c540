/* SPDX-License-Identifier: Apache-2.0 */

/* A PDU session's resources at a RAN node, and how each procedure changes them
 * (TS 38.413 8.2 and 8.4).
 *
 * A request that was not seen is given as a transfer of all zeros.
 *
 * Some RAN nodes list a fixed QFI, or only some QoS flows, whatever they have
 * accepted.  So a QoS flow counts as accepted unless it is refused. */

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
    bool is_complete; /* Its setup was seen, so all its flows are known. */
    uint32_t ambr_kbps[N_DIRECTIONS];
    uint32_t ue_ambr_kbps[N_DIRECTIONS];
    struct ran_qos flows[RAN_N_QFIS]; /* By QFI. */

    /* The first is the main leg.  Its uplink tunnel also serves the legs that
     * have no uplink tunnel. */
    struct ran_leg legs[3 * RAN_RESOURCE_MAX_LEGS];
    size_t n_legs;

    /* QoS flows that the RAN node has not accepted, but that may be in the
     * main uplink tunnel for now. */
    uint64_t uplink_only_qfis;

    /* Further tunnels, which may carry any of the QoS flows. */
    struct ran_tunnel forwarding[RAN_MAX_LEGS][N_DIRECTIONS];
};

void ran_resource_request(struct ran_resource *, const struct ran_transfer *);
void ran_resource_set_up(struct ran_resource *,
                         const struct ran_transfer *response);

bool ran_resource_begin_modify(struct ran_resource *, struct ran_transfer *);
void ran_resource_modify(struct ran_resource *,
                         const struct ran_transfer *request,
                         const struct ran_transfer *response,
                         uint64_t ignored_qfis);
void ran_resource_undo_modify(struct ran_resource *,
                              const struct ran_transfer *request,
                              uint64_t ignored_qfis);

bool ran_resource_begin_move(struct ran_resource *,
                             const struct ran_transfer *request);
void ran_resource_move(struct ran_resource *,
                       const struct ran_transfer *request,
                       const struct ran_transfer *response);
void ran_resource_switch_path(struct ran_resource *,
                              const struct ran_transfer *request,
                              const struct ran_transfer *response);

void ran_resource_release_flows(struct ran_resource *, uint64_t qfis);
bool ran_resource_has_tunnel(const struct ran_resource *);

#endif /* learn/ran/resource.h */
