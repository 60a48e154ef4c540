/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "policy/map.h"

#include "util.h"

const char *
source_name(enum source source)
{
    static const char *const names[] = {
        [SOURCE_RULE] = "rule",         [SOURCE_SESSION] = "the session",
        [SOURCE_ARP_ENTRY] = "map",     [SOURCE_ENTRY] = "map",
        [SOURCE_PRESET] = "preset",     [SOURCE_DEFAULT] = "default",
        [SOURCE_DEMOTION] = "demotion", [SOURCE_REFLECTION] = "reflection",
        [SOURCE_NONE] = "none",
    };

    return names[source];
}

/* Returns what 'table' does to 'header' in a G-PDU of class 'qos' that goes in
 * 'direction', which must be known. */
struct choice
map_lookup(const struct qos_table *table, struct qos qos,
           enum direction direction, enum header header)
{
    struct choice choice = {.source = SOURCE_NONE};
    const struct marking *m;

    for (size_t i = 0; qos.qi && i < table->n_entries; i++) {
        const struct map_entry *entry = &table->entries[i];
        enum source source = entry->arps.n ? SOURCE_ARP_ENTRY : SOURCE_ENTRY;

        m = &entry->markings.at[direction][header];
        if (m->given && source < choice.source
            && ranges_contain(&entry->qis, qos.qi)
            && ranges_contain(&entry->arps, qos.arp)) {
            choice = (struct choice) {m->mark, source, m->loc};
        }
    }
    if (choice.source != SOURCE_NONE) {
        return choice;
    }

    int dscp = table->preset ? table->preset->dscp_of_qi[qos.qi] : -1;
    if (header == OUTER && dscp >= 0) {
        return (struct choice) {
            {DSCP_SET, dscp}, SOURCE_PRESET, table->preset_loc};
    }

    m = &table->fallback.at[direction][header];
    return m->given ? (struct choice) {m->mark, SOURCE_DEFAULT, m->loc}
                    : choice;
}

/* Returns the table for a whole session: that of its DNN, which is 0 if it has
 * none, or else that of the narrowest pool with one of its 'ue_addresses'. */
const struct qos_table *
map_find_table(const struct profile *profile, uint32_t session_dnn,
               const struct prefixes *ue_addresses)
{
    const struct qos_table *best = profile->default_table;
    int length = -1;

    for (size_t i = 0; i < profile->n_dnns; i++) {
        const struct dnn *dnn = &profile->dnns[i];

        if (session_dnn && dnn->session_dnn == session_dnn) {
            return dnn->table;
        }
        for (size_t j = 0; j < dnn->pools.n; j++) {
            const struct prefix *pool = &dnn->pools.items[j];

            for (size_t k = 0; k < ue_addresses->n && pool->length > length;
                 k++) {
                if (prefix_covers(pool, &ue_addresses->items[k])) {
                    best = dnn->table;
                    length = pool->length;
                }
            }
        }
    }
    return best;
}

/* Returns an array, for the caller to free, that says for each of the
 * profile's tables whether a packet can get there. */
bool *
map_get_used_tables(const struct profile *profile, bool with_sessions)
{
    bool *used = xcalloc(profile->n_tables, sizeof *used);

    used[profile->default_table - profile->tables] = true;
    for (size_t i = 0; i < profile->n_dnns; i++) {
        if (with_sessions || profile->dnns[i].pools.n) {
            used[profile->dnns[i].table - profile->tables] = true;
        }
    }
    return used;
}
