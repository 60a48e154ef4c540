/* SPDX-License-Identifier: Apache-2.0 */

/* Turns an SDF filter into packet filters.
 *
 * Its text is an IPFilterRule (RFC 6733 4.3.1) as TS 29.212 5.4.2 limits it:
 *
 *     permit out PROTOCOL from ADDRESS [PORTS] to ADDRESS [PORTS]
 *
 * A filter that says anything else is not understood. */

#ifndef LEARN_PFCP_SDF_FILTER_H
#define LEARN_PFCP_SDF_FILTER_H 1

#include "sessions/model/session.h"

struct pfcp_filters {
    struct packet_filter *items;
    size_t n;
    size_t allocated;
};

void pfcp_filters_add(struct pfcp_filters *, const struct packet_filter *);
bool pfcp_filters_add_sdf(struct pfcp_filters *, struct cursor sdf_filter,
                          bool is_uplink);

#endif /* learn/pfcp/sdf-filter.h */
