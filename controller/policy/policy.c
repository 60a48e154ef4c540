/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "policy/policy.h"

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
        const struct entry *entry = &table->entries[i];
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
                classes->items[classes->n++] = (struct qos){qi, arp};
            }
        }
    }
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

/* Returns the ARPs that 'entry' is for, as struct class_set has them. */
uint16_t
policy_get_arps(const struct entry *entry)
{
    uint16_t arps = 0;

    for (int arp = 0; arp <= ARP_MAX; arp++) {
        arps |= ranges_contain(&entry->arps, arp) << arp;
    }
    return arps;
}

/* Adds to 'set' the classes that the entries and the preset of 'table' name.
 * Where they name no ARP, that is the unknown one alone. */
void
policy_add_named_classes(const struct qos_table *table, struct class_set *set)
{
    for (size_t i = 0; i < table->n_entries; i++) {
        const struct entry *entry = &table->entries[i];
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

/* Finds the 5QIs that get a counter.  One for each would be mostly waste. */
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

static void
add_marking_needs(const struct markings *markings, struct needs *needs)
{
    needs->direction |= !markings_are_symmetric(markings);
    for (int direction = 0; direction < N_DIRECTIONS; direction++) {
        const struct marking *m = markings->at[direction];

        needs->user_ip |=
            m[OUTER].mark.op == DSCP_COPY || m[INNER].mark.op != DSCP_KEEP;
    }
}

static void
add_rule_needs(const struct rule *rule, struct needs *needs)
{
    needs->traffic |= rule->traffic;
    needs->direction |= !rule_is_symmetric(rule);
    needs->user_l4 |= rule_has_l4(rule);
    needs->user_ip |= needs->user_l4 || rule_has_ends(rule) || rule->dnns.n;
    add_marking_needs(&rule->markings, needs);
}

/* A session may need more of its own packets. */
struct needs
policy_get_needs(const struct profile *profile)
{
    struct needs needs = {.traffic = TRAFFIC_OF_G_PDU,
                          .user_ip = profile->qi_from_dscp != NULL};
    bool *used = policy_get_used_tables(profile, true);

    for (size_t i = 0; i < profile->n_tables; i++) {
        const struct qos_table *table = &profile->tables[i];

        if (used[i]) {
            add_marking_needs(&table->fallback, &needs);
            for (size_t j = 0; j < table->n_entries; j++) {
                add_marking_needs(&table->entries[j].markings, &needs);
            }
        }
    }
    free(used);

    if (profile->sees_encap) {
        needs.traffic |= TRAFFIC_OF_IP | TRAFFIC_OF_ENCAP;
    }
    if (profile->reflects) {
        needs.direction = needs.user_ip = needs.user_l4 = true;
    }
    for (size_t i = 0; i < profile->n_rules; i++) {
        add_rule_needs(&profile->rules[i], &needs);
    }
    for (size_t i = 0; i < profile->n_boundaries; i++) {
        add_rule_needs(&profile->boundaries[i].match, &needs);
        needs.user_ip |= profile->boundaries[i].user.given;
    }
    for (size_t i = 0; i < profile->n_dnns; i++) {
        const struct dnn *dnn = &profile->dnns[i];

        needs.direction |= dnn->pools.n != 0;
        needs.user_ip |= dnn->pools.n && dnn->table != profile->default_table;
    }
    return needs;
}
