/* SPDX-License-Identifier: Apache-2.0 */

/* The settings for exporting a session as QoS options, and the 5QIs and DSCPs
 * that the settings give its flows. */

#ifndef LEARN_PMIPV6_QOS_OPTION_EXPORT_CONFIG_H
#define LEARN_PMIPV6_QOS_OPTION_EXPORT_CONFIG_H 1

#include "learn/pmipv6/qos-option/option.h"
#include "sessions/model/session.h"

#define PMIP_NO_DSCP (-1)

struct pmip_export_config {
    struct pmip_dialect dialect;
    uint8_t first_id; /* The first SR-ID.  If 0, all SR-IDs are 0. */

    /* Where DSCPs come from.  Exactly one is nonnull. */
    const struct profile *profile;
    const struct preset *preset;
};

void pmip_export_classify(const struct pmip_export_config *, struct session *);
int pmip_export_get_dscp(const struct pmip_export_config *,
                         const struct session *, const struct session_flow *,
                         enum direction, enum header);

#endif /* learn/pmipv6/qos-option/export-config.h */
