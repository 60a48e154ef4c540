/* SPDX-License-Identifier: Apache-2.0 */

/* Exports a session of any origin as PMIPv6 QoS options, for "qosmap
 * qos-option".
 *
 * A session distinguishes its flows by tunnel, QFI, direction and filter, but
 * an option has only a selector.  So flows that convert to the same selector
 * share an option if they are of one class.  Otherwise the first flow gets the
 * option and the others are left out. */

#ifndef LEARN_PMIPV6_QOS_OPTION_EXPORT_H
#define LEARN_PMIPV6_QOS_OPTION_EXPORT_H 1

#include "learn/pmipv6/qos-option/export-config.h"

struct pmip_export {
    struct pmip_option *options; /* All encodable in the dialect. */
    size_t n_options;
    struct svec warnings; /* What the options cannot express. */
};

void pmip_export_init(struct pmip_export *, const struct session *,
                      const struct pmip_export_config *);
void pmip_export_destroy(struct pmip_export *);

#endif /* learn/pmipv6/qos-option/export.h */
