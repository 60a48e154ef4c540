/* SPDX-License-Identifier: Apache-2.0 */

/* The "reflect" argument of mark_dscp: creates reflective rules from packets,
 * and finds the subscriber that owns each rule. */

#ifndef MARK_REFLECT_H
#define MARK_REFLECT_H 1

#include "qosmap/action.h"

struct dp_packet_batch;
struct reflect_key;
struct tunnel_id;

void mark_reflect_execute(struct dp_packet_batch *, const struct reflection *,
                          uint16_t bridge);

const struct tunnel_qos *reflect_find_subscriber(const struct reflect_key *,
                                                 struct tunnel_id *);

#endif /* mark-reflect.h */
