/* SPDX-License-Identifier: Apache-2.0 */

/* Entries for the packets whose flow a switch cannot tell.
 *
 * A gateway can test conditions that a switch cannot: an Application ID, or
 * the ports of a later fragment.  A packet that meets the rest of such a
 * flow's conditions belongs either to that flow or to a later one.  It gets
 * what those flows agree on.  Where their markings differ its DSCP stays, and
 * where their rates differ it has no MBR and no GBR. */

#ifndef SESSIONS_TUNNELS_AMBIGUITY_H
#define SESSIONS_TUNNELS_AMBIGUITY_H 1

#include "sessions/tunnels/entry-list.h"

/* Sources of doubt, besides opaque entries. */
enum {
    /* Later fragments may belong to an entry that has ports or an SPI. */
    AMBIGUOUS_FRAGMENTS = 1 << 0,

    /* The sender has marked the inner header after it compared the ToS. */
    AMBIGUOUS_REMARKED = 1 << 1,
};

void ambiguity_resolve(const struct entry_list *flows, unsigned int sources,
                       struct entry_list *out);

#endif /* sessions/tunnels/ambiguity.h */
