/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "profile/quantity.h"

#include <math.h>

#include "util.h"

/* Returns true if it stored a value in '*value'. */
bool
read_quantity(struct diags *diags, const struct node *node,
              const struct quantity *q, uint32_t *value)
{
    const char *text = read_text(diags, node, q->name);

    if (!text) {
        return false;
    }

    char *end;
    double number = strtod(text, &end);
    bool is_decimal = end == text + strspn(text, "0123456789.");
    for (const struct word *unit = q->units; is_decimal && unit->name;
         unit++) {
        double count = round(number * unit->value / 1000);

        if (!strcasecmp(end + strspn(end, " "), unit->name) && count >= q->min
            && count <= q->max) {
            *value = (uint32_t) count;
            return true;
        }
    }
    diag_error(diags, node->loc,
               "\"%s\" is not a valid %s; give a number and its unit, %s",
               text, q->name, q->example);
    return false;
}
