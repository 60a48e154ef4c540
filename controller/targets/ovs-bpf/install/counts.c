/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "targets/ovs-bpf/install/counts.h"

#include <bpf/bpf.h>

#include "openflow/installed/datapath-counts.h"
#include "targets/ovs-bpf/install/marker.h"
#include "timeval.h"
#include "util.h"

static void
read_totals(const struct marker *marker, struct datapath_counts *counts)
{
    struct marker_totals totals;

    if (!marker_sum_counters(marker->maps[MAP_TOTALS], &totals,
                             sizeof totals)) {
        counts->obstacle = "the BPF program is of an older release; run "
                           "\"qosmap apply\" or qosmapd";
        return;
    }
    counts->has_dscps = counts->has_g_pdus = true;
    for (int dscp = 0; dscp <= DSCP_MAX; dscp++) {
        for (int i = 0; i < MARKER_N_TOTALS; i++) {
            counts->dscps[dscp] += totals.packets[i][dscp];
        }
        counts->n_classified += totals.packets[MARKER_TOTAL_CLASSIFIED][dscp];
        counts->n_unclassified +=
            totals.packets[MARKER_TOTAL_UNCLASSIFIED][dscp];
    }
}

/* A marker that does not fill the table has only one set of it. */
static void
read_unknown(const struct marker *marker, struct datapath_counts *counts)
{
    struct unknown_set *sets = xmalloc(UNKNOWN_N_SETS * sizeof *sets);
    uint32_t now = marker_time(time_usec() * 1000);
    uint32_t keys[UNKNOWN_N_SETS];
    uint32_t n = UNKNOWN_N_SETS;
    struct marker_status status;
    uint32_t place;

    counts->has_unknown =
        !bpf_map_lookup_elem(marker->maps[MAP_STATUS], &(uint32_t) {0},
                             &status)
        && status.cookie
        && !bpf_map_lookup_batch(marker->maps[MAP_UNKNOWN], NULL, &place, keys,
                                 sets, &n, NULL)
        && n == UNKNOWN_N_SETS;
    for (size_t i = 0; counts->has_unknown && i < n; i++) {
        unknown_list_add_set(&counts->unknown, &sets[i], now);
    }
    free(sets);
}

/* Fills in 'counts', which must be all zeros. */
void
marker_read_counts(const struct marker *marker, struct datapath_counts *counts)
{
    read_totals(marker, counts);
    read_unknown(marker, counts);
}
