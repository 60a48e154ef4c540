/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "profile/enforce.h"

#include "profile/marking.h"
#include "util.h"

#define DEFAULT_BURST_MSEC 100

enum {
    MBR,
    AMBR,
};

/* Reads 'node', which may be NULL, into 'e', which must be all zeros. */
void
read_enforcement(struct diags *diags, const struct node *node,
                 struct enforcement *e)
{
    enum {
        KEY_RATES,
        KEY_EXCESS,
        KEY_BURST,
        N_KEYS
    };
    static const struct key keys[] = {
        [KEY_RATES] = {.name = "rates"},
        [KEY_EXCESS] = {.name = "excess", .required = true},
        [KEY_BURST] = {.name = "burst"},
        {0},
    };
    static const struct keyword words[] = {{"mbr", MBR}, {"ambr", AMBR}, {0}};
    static const struct value_spec rate = {"rate", 1, 0, words};
    static const struct unit_spec burst = {"burst",
                                           "from 1ms to 60s, as in 100ms",
                                           1,
                                           60000,
                                           {{"ms", 1000}, {"s", 1000000}}};
    const struct node *values[N_KEYS];
    uint8_t dscp = 0;

    if (!node) {
        return;
    }
    e->given = true;
    e->loc = node->loc;
    read_keys(diags, node, "enforce", keys, values);

    unsigned int rates =
        read_flags(diags, values[KEY_RATES], &rate, 1U << MBR | 1U << AMBR);
    e->mbr = rates & 1U << MBR;
    e->ambr = rates & 1U << AMBR;

    const char *excess = read_text(diags, values[KEY_EXCESS], "excess");
    if (excess && strcasecmp(excess, "drop") != 0) {
        read_dscp_or(diags, values[KEY_EXCESS], "excess",
                     (const char *const[]) {"drop", NULL}, &dscp);
        e->excess = EXCESS_SET | dscp;
    } else {
        e->excess = EXCESS_DROP;
    }

    e->burst_msec = DEFAULT_BURST_MSEC;
    read_with_unit(diags, values[KEY_BURST], &burst, &e->burst_msec);
}
