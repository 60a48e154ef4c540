/* SPDX-License-Identifier: Apache-2.0 */

/* Numbers that must have a unit: rates, sizes and times. */

#ifndef PROFILE_QUANTITY_H
#define PROFILE_QUANTITY_H 1

#include "profile/read.h"

/* Each unit is a number of thousandths of what 'min' and 'max' count. */
struct quantity {
    const char *name;
    const char *example;
    uint32_t min;
    uint32_t max;
    struct word units[9];
};

bool read_quantity(struct diags *, const struct node *,
                   const struct quantity *, uint32_t *value);

#endif /* profile/quantity.h */
