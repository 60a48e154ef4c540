/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "policy/classes.h"

#include "policy/standard.h"
#include "util.h"

/* Finds the classes that "qfi" and "5qi-from-dscp" can give. */
void
policy_get_classes(const struct profile *profile, struct classes *classes)
{
    bool seen[QI_MAX + 1][ARP_MAX + 1] = {{false}};

    for (int qfi = 0; qfi <= GTPU_QFI_MAX; qfi++) {
        struct qos qos = profile->qos_of_qfi[qfi];

        seen[qos.qi][qos.arp] = true;
    }
    for (int dscp = 0; profile->qi_from_dscp && dscp <= DSCP_MAX; dscp++) {
        seen[profile->qi_from_dscp->qi_of_dscp[dscp]][0] = true;
    }

    classes->n = 0;
    for (int qi = 1; qi <= QI_MAX; qi++) {
        for (int arp = 0; arp <= ARP_MAX; arp++) {
            if (seen[qi][arp]) {
                classes->items[classes->n++] = (struct qos) {qi, arp};
            }
        }
    }
}

/* Returns the ARPs that 'entry' is for, as struct class_set has them. */
uint16_t
policy_get_arps(const struct map_entry *entry)
{
    uint16_t arps = 0;

    for (int arp = 0; arp <= ARP_MAX; arp++) {
        arps |= ranges_contain(&entry->arps, arp) << arp;
    }
    return arps;
}

/* Adds to 'set' the classes that the entries and the preset of 'table' name.
 * A 5QI that is named without an ARP gets only bit 0. */
void
policy_add_named_classes(const struct qos_table *table, struct class_set *set)
{
    for (size_t i = 0; i < table->n_entries; i++) {
        const struct map_entry *entry = &table->entries[i];
        uint16_t arps = entry->arps.n ? policy_get_arps(entry) : 1;

        for (size_t j = 0; j < entry->qis.n; j++) {
            const struct range *range = &entry->qis.items[j];

            for (uint32_t qi = range->min; qi <= range->max; qi++) {
                set->arps[qi] |= arps;
            }
        }
    }
    for (int qi = 1; table->preset && qi <= QI_MAX; qi++) {
        set->arps[qi] |= table->preset->dscp_of_qi[qi] >= 0;
    }
}

/* Finds the 5QIs that get a counter of their own.  Counters for all 255 would
 * be mostly waste. */
void
policy_get_counted_classes(const struct profile *profile,
                           struct class_set *counted)
{
    struct classes classes;

    memset(counted, 0, sizeof *counted);
    policy_get_classes(profile, &classes);
    for (size_t i = 0; i < classes.n; i++) {
        counted->arps[classes.items[i].qi] = 1;
    }
    if (profile->learn.given) {
        for (size_t i = 0; i < profile->n_tables; i++) {
            policy_add_named_classes(&profile->tables[i], counted);
        }
        for (int qi = 1; qi <= QI_MAX; qi++) {
            counted->arps[qi] |= standard_qi_find(qi) != NULL;
        }
    }
}

/* Returns true if "qfi" or "5qi-from-dscp" can give a packet a GBR 5QI. */
bool
policy_guesses_gbr(const struct profile *profile)
{
    struct classes classes;

    policy_get_classes(profile, &classes);
    for (size_t i = 0; i < classes.n; i++) {
        if (standard_qi_is_gbr(classes.items[i].qi)) {
            return true;
        }
    }
    return false;
}
