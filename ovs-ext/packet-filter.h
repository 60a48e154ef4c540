/* SPDX-License-Identifier: Apache-2.0 */

/* Tries a session's filter on the user's packet. */

#ifndef PACKET_FILTER_H
#define PACKET_FILTER_H 1

#include "qosmap/gtpu-key.h"
#include "qosmap/session.h"

bool packet_filter_matches(const struct packet_filter *,
                           const struct gtpu_key *, const uint8_t *ip);

#endif /* packet-filter.h */
