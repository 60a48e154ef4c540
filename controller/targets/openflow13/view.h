/* SPDX-License-Identifier: Apache-2.0 */

/* What a switch makes of a packet by its outer headers alone.
 *
 * It takes UDP to port 2152 for a G-PDU.  OpenFlow 1.3 has no match on
 * fragments, but Open vSwitch gives them all ports 0, which is how they are
 * told.  The later ones of IPv6 lack their protocol too, so the first one's is
 * ignored, for them all to be marked alike. */

#ifndef TARGETS_OPENFLOW13_VIEW_H
#define TARGETS_OPENFLOW13_VIEW_H 1

#include <stdbool.h>
#include <stdint.h>

struct flow;

enum view {
    VIEW_TUNNEL,
    VIEW_FRAGMENT,
    VIEW_PLAIN,
};

bool view_tells_fragments(int version, uint8_t protocol);
void view_flow(struct flow *);

#endif /* targets/openflow13/view.h */
