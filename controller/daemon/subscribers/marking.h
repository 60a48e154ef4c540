/* SPDX-License-Identifier: Apache-2.0 */

/* Describes, in JSON, what a switch does to the packets that match one entry
 * of a tunnel in its session table. */

#ifndef DAEMON_SUBSCRIBERS_MARKING_H
#define DAEMON_SUBSCRIBERS_MARKING_H 1

#include "policy/outcomes.h"
#include "qosmap/session.h"

struct json;

/* The packets of one QoS flow, or of one of its filters, in one tunnel. */
struct entry_packets {
    const struct tunnel_spec *tunnel;
    const struct entry_spec *entry; /* NULL for those that match none. */
    uint8_t qfi;                    /* Or SESSION_ANY_QFI. */
    bool is_bearer;                 /* They have no QFI. */
    const struct prefixes *ue_addresses;
};

struct json *marking_to_json(const struct policy *,
                             const struct entry_packets *,
                             long long int *budget, struct outcome *usual);

#endif /* daemon/subscribers/marking.h */
