/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "profile/qos-table.h"

#include "lib/suggest.h"
#include "sset.h"
#include "util.h"

static void
read_entry(struct diags *diags, const struct node *node,
           struct map_entry *entry)
{
    enum {
        KEY_QI = N_MARKING_KEYS,
        KEY_ARP,
        N_KEYS
    };
    static const struct key keys[] = {
        MARKING_KEYS,
        [KEY_QI] = {.name = "5qi", .synonym = "qci", .required = true},
        [KEY_ARP] = {.name = "arp"},
        {0},
    };
    const struct node *values[N_KEYS];

    entry->loc = node->loc;
    read_keys(diags, node, "a map entry", keys, values);
    read_ranges(diags, values[KEY_QI], &qi_spec, &entry->qis);
    read_ranges(diags, values[KEY_ARP], &arp_spec, &entry->arps);
    read_markings(diags, values, &entry->markings);
    require_markings(diags, node, &entry->markings);
}

static void
read_table(struct diags *diags, const struct node *node,
           struct qos_table *table)
{
    enum {
        KEY_PRESET,
        KEY_MAP,
        KEY_DEFAULT,
        N_KEYS
    };
    static const struct key keys[] = {
        [KEY_PRESET] = {.name = "preset"},
        [KEY_MAP] = {.name = "map"},
        [KEY_DEFAULT] = {.name = "default"},
        {0},
    };
    static const struct key default_keys[] = {MARKING_KEYS, {0}};
    const struct node *values[N_KEYS];
    const struct node *markings[N_MARKING_KEYS];

    read_keys(diags, node, "a profile", keys, values);

    table->preset = read_preset(diags, values[KEY_PRESET]);
    if (table->preset) {
        table->preset_loc = values[KEY_PRESET]->loc;
    }

    table->n_entries = read_list(diags, values[KEY_MAP], "map");
    table->entries = xcalloc(table->n_entries, sizeof *table->entries);
    for (size_t i = 0; i < table->n_entries; i++) {
        read_entry(diags, values[KEY_MAP]->items[i], &table->entries[i]);
    }

    read_keys(diags, values[KEY_DEFAULT], "default", default_keys, markings);
    read_markings(diags, markings, &table->fallback);
}

/* Reads "profiles".  Returns an array of '*n' tables, which the caller must
 * destroy and free. */
struct qos_table *
read_tables(struct diags *diags, const struct node *node, size_t *n)
{
    if (!node) {
        *n = 0;
        return NULL;
    }
    if (node->type != NODE_LIST && node_is_blank(node)) {
        diag_error(diags, node->loc,
                   "profiles is empty; indent one below it, such as "
                   "\"transport: {preset: diffserv}\"");
    }

    *n = read_mapping(diags, node, "profiles");
    if (!within_limit(diags, node, *n, NAMES_MAX, "profiles")) {
        *n = 0;
        return NULL;
    }

    struct qos_table *tables = xcalloc(*n, sizeof *tables);
    struct sset names = SSET_INITIALIZER(&names);

    for (size_t i = 0; i < *n; i++) {
        const struct node *key = node->items[2 * i];

        tables[i].loc = key->loc;
        tables[i].name = read_name(diags, key, "profile", &names);
        read_table(diags, node->items[2 * i + 1], &tables[i]);
    }
    sset_destroy(&names);
    return tables;
}

/* Returns the table, among the 'n' 'tables', that 'node' names, or NULL. */
const struct qos_table *
read_table_name(struct diags *diags, const struct node *node,
                const struct qos_table tables[], size_t n)
{
    const char *name = read_text(diags, node, "a profile's name");
    struct suggestion s = {.word = name};

    if (!name || !n || diags->n_errors > DIAG_MAX) {
        return NULL;
    }
    for (size_t i = 0; i < n; i++) {
        if (!strcasecmp(tables[i].name, name)) {
            return &tables[i];
        }
    }
    for (size_t i = 0; i < n; i++) {
        suggestion_offer(&s, tables[i].name);
    }

    char *hint = suggestion_finish(&s);
    diag_error(diags, node->loc, "there is no profile \"%s\"; %s", name, hint);
    free(hint);
    return NULL;
}

/* Reads "default-profile", which may be left out if there is only one table.
 * Returns the default among the 'n' 'tables', or NULL. */
const struct qos_table *
read_default_table(struct diags *diags, const struct node *node,
                   const struct qos_table tables[], size_t n)
{
    if (node) {
        return read_table_name(diags, node, tables, n);
    }
    if (n > 1 && !diags->n_errors) {
        diag_error(diags, tables[1].loc,
                   "with several profiles, one must be the default; add "
                   "\"default-profile: %s\"",
                   tables[0].name);
    }
    return n == 1 ? tables : NULL;
}

void
qos_table_destroy(struct qos_table *table)
{
    for (size_t i = 0; i < table->n_entries; i++) {
        free(table->entries[i].qis.items);
        free(table->entries[i].arps.items);
    }
    free(table->entries);
    free(table->name);
}
