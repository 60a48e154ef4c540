/* SPDX-License-Identifier: Apache-2.0 */

/* A QoS option as people and scripts see it. */

#ifndef LEARN_PMIPV6_OPTION_TEXT_H
#define LEARN_PMIPV6_OPTION_TEXT_H 1

#include "learn/pmipv6/option.h"

struct json;

const char *pmip_rate_name(enum pmip_rate_kind);
void pmip_option_format(const struct pmip_option *, struct pmip_dialect,
                        struct ds *);
struct json *pmip_option_to_json(const struct pmip_option *,
                                 struct pmip_dialect);

#endif /* learn/pmipv6/option-text.h */
