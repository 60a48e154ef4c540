/* SPDX-License-Identifier: Apache-2.0 */

/* Finds out which optional parts of OpenFlow a switch supports, by requests
 * that change nothing. */

#ifndef OPENFLOW_CONNECTION_FEATURES_H
#define OPENFLOW_CONNECTION_FEATURES_H 1

#include "openflow/connection/channel.h"
#include "openvswitch/ofp-meter.h"

/* All zeros at the start of each connection. */
struct features {
    bool known; /* Whether the other members are final. */
    bool groups;
    bool bundles;
    bool monitor; /* Whether the switch is reporting changes to its flows. */
    bool meters;  /* Whether it has meters that drop. */
    struct ofputil_meter_features meter_features;

    /* Private. */
    size_t n_probed;
};

bool features_probe(struct features *, struct channel *, bool standard_only,
                    bool start_monitor);
bool features_absorb(struct features *, enum ofptype, const struct ofpbuf *);

#endif /* openflow/connection/features.h */
