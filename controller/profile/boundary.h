/* SPDX-License-Identifier: Apache-2.0 */

/* An entry of "boundaries": how traffic is conditioned where it crosses from
 * one DiffServ domain to another. */

#ifndef PROFILE_BOUNDARY_H
#define PROFILE_BOUNDARY_H 1

#include "profile/dscp-map.h"
#include "profile/rule.h"

#define BOUNDARIES_MAX 255

/* An item of "classes": the rate limit and queue for packets that leave with
 * any of 'dscps'. */
struct treatment {
    struct loc loc;
    uint64_t dscps;       /* A bitmap. */
    uint32_t rate_kbps;   /* 0 for no limit. */
    uint32_t burst_kbits; /* 0 for the default. */
    int queue;            /* -1 for none. */
};

struct boundary {
    char *name;
    struct rule match; /* Its markings are unused. */

    /* Remapping on arrival, of the user's packet and of the tunnel. */
    struct dscp_map user;
    struct dscp_map tunnel;

    /* On departure, by the outer DSCP after marking. */
    struct dscp_map vlan_priority;
    struct treatment *treatments;
    size_t n_treatments;
};

void read_boundary(struct diags *, const struct node *, const struct dnn *dnns,
                   size_t n_dnns, struct boundary boundaries[], size_t index);
void boundary_destroy(struct boundary *);
const struct treatment *boundary_find_treatment(const struct boundary *,
                                                uint8_t dscp);

void treatment_format_dscps(const struct treatment *, struct ds *);
uint32_t treatment_burst_kbits(const struct treatment *, bool meets_gso);
char *treatment_label(const struct treatment *, const struct boundary *);

#endif /* profile/boundary.h */
