/* SPDX-License-Identifier: Apache-2.0 */

/* Formats a PMIPv6 QoS option as text and as JSON. */

#ifndef LEARN_PMIPV6_QOS_OPTION_FORMAT_H
#define LEARN_PMIPV6_QOS_OPTION_FORMAT_H 1

#include "learn/pmipv6/qos-option/option.h"

struct json;

const char *pmip_rate_name(enum pmip_rate_kind);
void pmip_option_format(const struct pmip_option *, struct pmip_dialect,
                        struct ds *);
struct json *pmip_option_to_json(const struct pmip_option *,
                                 struct pmip_dialect);

#endif /* learn/pmipv6/qos-option/format.h */
