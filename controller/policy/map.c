/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "policy/map.h"

#include "policy/classes.h"
#include "policy/standard.h"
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
policy_lookup(const struct qos_table *table, struct qos qos,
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
            choice = (struct choice){m->mark, source, m->loc};
        }
    }
    if (choice.source != SOURCE_NONE) {
        return choice;
    }

    int dscp = table->preset ? table->preset->dscp_of_qi[qos.qi] : -1;
    if (header == OUTER && dscp >= 0) {
        return (struct choice){
            {DSCP_SET, dscp}, SOURCE_PRESET, table->preset_loc};
    }

    m = &table->fallback.at[direction][header];
    return m->given ? (struct choice){m->mark, SOURCE_DEFAULT, m->loc}
                    : choice;
}

/* Returns the DNN with the narrowest pool that holds one of the 'n'
 * 'addresses', or NULL. */
const struct dnn *
policy_find_dnn_of_any(const struct profile *profile,
                       const struct prefix addresses[], size_t n)
{
    const struct dnn *best = NULL;
    int length = -1;

    for (size_t i = 0; i < profile->n_dnns; i++) {
        const struct prefixes *pools = &profile->dnns[i].pools;

        for (size_t j = 0; j < pools->n; j++) {
            const struct prefix *pool = &pools->items[j];

            for (size_t k = 0; k < n && pool->length > length; k++) {
                if (prefix_covers(pool, &addresses[k])) {
                    best = &profile->dnns[i];
                    length = pool->length;
                }
            }
        }
    }
    return best;
}

const struct dnn *
policy_find_dnn(const struct profile *profile, const struct prefix *address)
{
    return policy_find_dnn_of_any(profile, address, 1);
}

/* Returns the DNN of the session in 'key', or NULL. */
const struct dnn *
policy_find_session_dnn(const struct profile *profile,
                        const struct gtpu_key *key)
{
    for (size_t i = 0; key->session_dnn && i < profile->n_dnns; i++) {
        if (profile->dnns[i].session_dnn == ntohl(key->session_dnn)) {
            return &profile->dnns[i];
        }
    }
    return NULL;
}

/* Returns an array, for the caller to free, that says for each of the
 * profile's tables whether a packet can get there. */
bool *
policy_get_used_tables(const struct profile *profile, bool with_sessions)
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
