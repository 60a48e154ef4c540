/* SPDX-License-Identifier: Apache-2.0 */

/* The three "views" that a switch can have of a packet by its outer headers.
 *
 * It takes UDP to GTP-U's ports for a G-PDU.  OpenFlow 1.3 has no match on
 * fragments, but Open vSwitch gives them all ports 0, which is how they are
 * told.  The later fragments of IPv6 lack their protocol too, so that of the
 * first is ignored, in order to mark them all alike. */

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
