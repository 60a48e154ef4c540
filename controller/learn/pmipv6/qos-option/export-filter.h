/* SPDX-License-Identifier: Apache-2.0 */

/* Converts the packet filter of a session's flow into a traffic selector. */

#ifndef LEARN_PMIPV6_QOS_OPTION_EXPORT_FILTER_H
#define LEARN_PMIPV6_QOS_OPTION_EXPORT_FILTER_H 1

#include "learn/pmipv6/qos-option/selector.h"
#include "sessions/model/session.h"

const char *pmip_filter_check(const struct session_flow *);
void pmip_filter_to_selector(const struct session_flow *, int ip_version,
                             struct pmip_selector *);

#endif /* learn/pmipv6/qos-option/export-filter.h */
