/* SPDX-License-Identifier: Apache-2.0 */

/* The QoS options that describe a session.
 *
 * A session tells its flows apart by tunnel, QFI, direction and filter, and an
 * option only by its selector.  So flows that come to the same selector share
 * an option if they are of one class, and otherwise the first one has it. */

#ifndef LEARN_PMIPV6_QOS_OPTION_EXPORT_H
#define LEARN_PMIPV6_QOS_OPTION_EXPORT_H 1

#include "learn/pmipv6/qos-option/export-config.h"

struct pmip_export {
    struct pmip_option *options; /* The dialect can encode each. */
    size_t n_options;
    struct svec warnings; /* What they do not express, in sentences. */
};

void pmip_export_init(struct pmip_export *, const struct session *,
                      const struct pmip_export_config *);
void pmip_export_destroy(struct pmip_export *);

#endif /* learn/pmipv6/qos-option/export.h */
