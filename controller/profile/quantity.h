/* SPDX-License-Identifier: Apache-2.0 */

/* Numbers that must have a unit: rates, sizes and times. */

#ifndef PROFILE_QUANTITY_H
#define PROFILE_QUANTITY_H 1

#include "profile/yaml/values.h"

/* Each unit is a number of thousandths of what 'min' and 'max' count. */
struct quantity {
    const char *name;
    const char *example;
    uint32_t min;
    uint32_t max;
    struct word units[9];
};

/* In kbit/s. */
#define RATE_QUANTITY(NAME)                                           \
    {                                                                 \
        NAME, "from 1kbps to 4000Gbps, as in 10Mbps", 1, 4000000000,  \
        {                                                             \
            {"bps", 1}, {"kbps", 1000}, {"Mbps", 1000000},            \
                {"Gbps", 1000000000}, {"bit/s", 1}, {"kbit/s", 1000}, \
                {"Mbit/s", 1000000},                                  \
            {                                                         \
                "Gbit/s", 1000000000                                  \
            }                                                         \
        }                                                             \
    }

bool read_quantity(struct diags *, const struct node *,
                   const struct quantity *, uint32_t *value);

#endif /* profile/quantity.h */
