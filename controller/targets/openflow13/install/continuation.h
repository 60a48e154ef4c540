/* SPDX-License-Identifier: Apache-2.0 */

/* Works out how a packet that we have marked continues through the bridge's
 * own flows.
 *
 * OpenFlow 1.3 has no way back to table 0.  So the flows there that such a
 * packet can match are copied, to a table of ours or into our flows. */

#ifndef TARGETS_OPENFLOW13_INSTALL_CONTINUATION_H
#define TARGETS_OPENFLOW13_INSTALL_CONTINUATION_H 1

#include "openflow/installed/flow-list.h"
#include "svec.h"

struct continuation {
    /* Highest priority first.  There are none if table 0 is skipped. */
    struct flow_list copies;

    /* True if the copies would lose some marked packets, or treat them unlike
     * table 0.  Then our flows in table 0 may take only the packets that match
     * a "gate": a match for which the copies are right. */
    bool needs_gates;
    struct flow_list gates;

    struct svec warnings;
};

char *continuation_find(struct continuation *, const struct flow_list *others,
                        const struct flow_list *rows,
                        unsigned int next) OVS_WARN_UNUSED_RESULT;
void continuation_destroy(struct continuation *);

#endif /* targets/openflow13/install/continuation.h */
