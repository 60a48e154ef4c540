/* SPDX-License-Identifier: Apache-2.0 */

/* Finds signalling and GTP-U where a profile does not look for them.
 *
 * It keeps a configuration for a learner that takes every peer and protocol,
 * and adds each port and mirror before the learner gets its first message. */

#ifndef AUDIT_DISCOVERY_H
#define AUDIT_DISCOVERY_H 1

#include "learn/ip.h"
#include "profile/learn.h"

struct discovery {
    /* The ports and mirrors of the profile come first. */
    struct learn_config config;

    /* Those that the profile lacks. */
    struct learn_ports gtpu_ports;

    /* Private. */
    struct prefix mirrors[LEARN_MAX_MIRRORS];
    struct prefix any[2];
};

void discovery_init(struct discovery *, const struct learn_config *);

void discovery_inspect(struct discovery *, const struct ip_packet *,
                       const struct prefix *mirror);
int discovery_find_gtpu_port(struct discovery *, const struct ip_packet *);
int discovery_find_port(const struct discovery *, enum origin,
                        const struct datagram *);
int discovery_find_mirror(const struct discovery *, const struct prefix *);

#endif /* audit/discovery.h */
