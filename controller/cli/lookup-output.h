/* SPDX-License-Identifier: Apache-2.0 */

/* Prints what "lookup" has to say, as text or as JSON. */

#ifndef CLI_LOOKUP_OUTPUT_H
#define CLI_LOOKUP_OUTPUT_H 1

#include "policy/map.h"

/* Either 'table' or 'preset' is nonnull. */
struct question {
    const struct qos_table *table;
    const struct preset *preset;
    bool json;
};

void answer_class(const struct question *, struct qos);
void answer_dscp(const struct question *, uint8_t dscp);
void answer_profile(const struct question *, const struct profile *);
void answer_preset(const struct question *);

#endif /* cli/lookup-output.h */
