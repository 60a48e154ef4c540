/* SPDX-License-Identifier: Apache-2.0 */

/* A packet as the values of the match fields. */

#ifndef POLICY_PACKET_H
#define POLICY_PACKET_H 1

#include "profile/qos.h"
#include "profile/rule.h"

struct flow;

struct packet_fields {
    enum traffic traffic;
    uint32_t numbers[N_MATCH_FIELDS];
    bool has_encap_key;

    /* The source and the destination.  An absent address has version 0. */
    struct prefix addresses[N_HEADERS][2];

    /* The switch port, or NULL for one that the profile does not name. */
    const char *in_port;

    struct qos session_qos;
};

void packet_fields_read(struct packet_fields *, const struct flow *,
                        enum traffic, bool sees_encap);

static inline const struct prefix *
packet_fields_get_address(const struct packet_fields *packet,
                          enum match_field field)
{
    return field >= MATCH_OUTER_SRC
               ? &packet->addresses[OUTER][field - MATCH_OUTER_SRC]
               : &packet->addresses[INNER][field - MATCH_INNER_SRC];
}

#endif /* policy/packet.h */
