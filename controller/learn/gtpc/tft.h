/* SPDX-License-Identifier: Apache-2.0 */

/* Decodes a bearer's traffic flow template (TS 24.008 10.5.6.12).
 *
 * A bearer has its own tunnels, so its filters are not needed to classify its
 * packets.  But a PGW drops uplink packets that the filters bind to another
 * bearer, so it matters whether any filter matches on the DSCP. */

#ifndef LEARN_GTPC_TFT_H
#define LEARN_GTPC_TFT_H 1

#include "lib/cursor.h"

struct gtpc_tft {
    bool replaces_all; /* The bearer's earlier filters are gone. */
    bool reads_dscp;   /* An uplink filter matches on the DSCP. */
};

struct gtpc_tft gtpc_tft_decode(struct cursor);

#endif /* learn/gtpc/tft.h */
