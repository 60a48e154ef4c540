/* SPDX-License-Identifier: Apache-2.0 */

/* Where a bridge's datapath flows run: in a NIC, in tc or in the datapath
 * itself.
 *
 * OpenFlow does not say, so this parses what ovs-vswitchd prints for
 * ovs-appctl.  Only "dpctl/dump-flows" has the answer, and it covers a whole
 * datapath: a flow counts for the bridge on whose port its packets arrive.
 * The dump holds up the switch's main thread, so a datapath that cannot
 * offload is not dumped, and qosmapd never asks. */

#ifndef OPENFLOW_VSWITCHD_FLOW_CACHE_H
#define OPENFLOW_VSWITCHD_FLOW_CACHE_H 1

struct json;
struct sset;

enum place {
    PLACE_HARDWARE,
    PLACE_PARTIAL, /* A NIC matches, and the datapath acts. */
    PLACE_TC,      /* A tc filter that no NIC has taken. */
    PLACE_DATAPATH,
};
#define N_PLACES (PLACE_DATAPATH + 1)

const char *place_name(enum place);

void flow_cache_put_json(const struct json *bridges);
struct json *flow_cache_summarize(const char *dump, const struct sset *ports);

#endif /* openflow/vswitchd/flow-cache.h */
