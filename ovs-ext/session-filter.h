/* SPDX-License-Identifier: Apache-2.0 */

/* Tries a session's filter on the user's packet. */

#ifndef SESSION_FILTER_H
#define SESSION_FILTER_H 1

#include "qosmap/gtpu-key.h"
#include "qosmap/session.h"

bool session_filter_matches(const struct packet_filter *,
                            const struct gtpu_key *, const uint8_t *ip);

#endif /* session-filter.h */
