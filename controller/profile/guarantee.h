/* SPDX-License-Identifier: Apache-2.0 */

/* The profile key "guarantee": admission control and queuing for QoS flows
 * with a guaranteed bit rate (GBR). */

#ifndef PROFILE_GUARANTEE_H
#define PROFILE_GUARANTEE_H 1

#include "profile/marking.h"

/* An egress port, and which QoS flows leave by it. */
struct guarantee_port {
    char *name;
    enum direction direction; /* DIRECTION_UNKNOWN for both. */
    struct prefixes to;       /* Tunnel endpoints.  Empty for any. */
    uint32_t capacity_kbps;
};

void guarantee_port_clone(struct guarantee_port *,
                          const struct guarantee_port *);
void guarantee_port_destroy(struct guarantee_port *);
bool guarantee_port_equals(const struct guarantee_port *,
                           const struct guarantee_port *);
bool guarantee_port_takes(const struct guarantee_port *, enum direction,
                          const struct prefix *end);

struct guarantee {
    bool given;
    struct loc loc;
    uint32_t queue;  /* For admitted QoS flows. */
    uint8_t demoted; /* The outer DSCP of QoS flows that are not admitted. */

    struct guarantee_port *ports; /* A QoS flow uses the first that matches. */
    size_t n_ports;
};

void read_guarantee(struct diags *, const struct node *, struct guarantee *);
void guarantee_destroy(struct guarantee *);

#endif /* profile/guarantee.h */
