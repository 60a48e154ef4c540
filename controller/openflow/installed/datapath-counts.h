/* SPDX-License-Identifier: Apache-2.0 */

/* What a target's datapath has counted for a bridge, besides the counts of the
 * flows. */

#ifndef OPENFLOW_INSTALLED_DATAPATH_COUNTS_H
#define OPENFLOW_INSTALLED_DATAPATH_COUNTS_H 1

#include "ovs-ext/common/unknown-table.h"
#include "qosmap/dscp.h"

/* All zeros if the datapath counts nothing.  Its counts of packets add to
 * those of the flows. */
struct datapath_counts {
    const char *obstacle; /* Why the counts cannot be read, or NULL. */

    bool has_dscps;
    uint64_t dscps[DSCP_MAX + 1];

    bool has_g_pdus;
    uint64_t n_classified;
    uint64_t n_unclassified;

    bool has_unknown;
    struct unknown_list unknown;
};

#endif /* openflow/installed/datapath-counts.h */
