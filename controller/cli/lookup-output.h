/* SPDX-License-Identifier: Apache-2.0 */

/* Prints the results of "qosmap lookup", as text or as JSON. */

#ifndef CLI_LOOKUP_OUTPUT_H
#define CLI_LOOKUP_OUTPUT_H 1

#include "policy/map.h"

/* Where to look up markings: exactly one of 'table' and 'preset' is nonnull.
 */
struct lookup {
    const struct qos_table *table;
    const struct preset *preset;
    bool json;
};

void lookup_print_class(const struct lookup *, struct qos);
void lookup_print_dscp(const struct lookup *, uint8_t dscp);
void lookup_print_profile(const struct lookup *, const struct profile *);
void lookup_print_preset(const struct lookup *);

#endif /* cli/lookup-output.h */
