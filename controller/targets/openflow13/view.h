/* SPDX-License-Identifier: Apache-2.0 */

/* Sorts packets into three "views" by their outer headers: G-PDUs, fragments
 * and other IP.
 *
 * All UDP to GTP-U's ports counts as G-PDUs.  OpenFlow 1.3 has no match on
 * fragments, but Open vSwitch gives every fragment the ports 0, so flows match
 * on that.  The later fragments of IPv6 lack their protocol too, so the first
 * fragment's protocol is ignored, in order to mark all fragments alike. */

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
