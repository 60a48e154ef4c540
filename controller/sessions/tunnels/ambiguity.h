/* SPDX-License-Identifier: Apache-2.0 */

/* Builds the entries for packets whose QoS flow a switch cannot determine.
 *
 * A gateway can test conditions that a switch cannot: an Application ID, or
 * the ports of a later fragment.  A packet that meets a QoS flow's other
 * conditions then belongs either to that flow or to a later flow.  The packet
 * gets only the QoS that all those flows have in common.  Where their markings
 * differ its DSCP stays, and where their rates differ it has no MBR and no
 * GBR. */

#ifndef SESSIONS_TUNNELS_AMBIGUITY_H
#define SESSIONS_TUNNELS_AMBIGUITY_H 1

#include "sessions/tunnels/entry-list.h"

/* Sources of ambiguity, besides opaque entries. */
enum {
    /* Later fragments may belong to an entry that has ports or an SPI. */
    AMBIGUOUS_FRAGMENTS = 1 << 0,

    /* The sender matched on the inner ToS, and then overwrote it. */
    AMBIGUOUS_REMARKED = 1 << 1,
};

void ambiguity_resolve(const struct entry_list *flows, unsigned int sources,
                       struct entry_list *out);

#endif /* sessions/tunnels/ambiguity.h */
