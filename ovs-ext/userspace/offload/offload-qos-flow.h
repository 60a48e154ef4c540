/* SPDX-License-Identifier: Apache-2.0 */

/* The part of a cached flow that belongs to one QoS flow of one GTP-U tunnel.
 *
 * A NIC cannot match the "session_" fields, but it can match the destination,
 * the TEID and the QFI from which they follow.  The part is also for one inner
 * IP version, and for one DSCP where that matters, so that offload-split.h
 * need not make rules for packets that never come. */

#ifndef OFFLOAD_QOS_FLOW_H
#define OFFLOAD_QOS_FLOW_H 1

#include "ovs-ext/userspace/offload/offload-split.h"
#include "qosmap/session.h"

/* Can be hashed and compared as bytes. */
struct qos_flow_id {
    struct tunnel_id tunnel;
    uint8_t has_qfi; /* These four are as in struct gtpu_key. */
    uint8_t qfi;
    uint8_t pdu_type;
    uint8_t ip_version;
    uint32_t dscp; /* The one to copy, or else the one to count, or else 0. */
};

/* The struct offload_marking and the struct match are the cached flow's. */
bool qos_flow_identify(struct qos_flow_id *, const struct miniflow *packet,
                       const struct offload_marking *);
bool qos_flow_fits(const struct qos_flow_id *, const struct match *,
                   const struct offload_marking *);
void qos_flow_narrow(const struct qos_flow_id *, struct match *,
                     const struct offload_marking *);
void qos_flow_note_use(const struct qos_flow_id *);

#endif /* offload-qos-flow.h */
