/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "import/draft.h"

#include <ctype.h>

#include "openvswitch/dynamic-string.h"
#include "openvswitch/json.h"
#include "util.h"

void
draft_init(struct draft *draft)
{
    *draft = (struct draft){.omissions = SVEC_EMPTY_INITIALIZER};
    shash_init(&draft->tables);
    shash_init(&draft->dnns);
}

void
draft_destroy(struct draft *draft)
{
    struct shash_node *node;

    SHASH_FOR_EACH (node, &draft->tables) {
        free(((struct draft_table *) node->data)->entries);
    }
    shash_destroy_free_data(&draft->tables);
    shash_destroy(&draft->dnns);
    svec_destroy(&draft->omissions);
}

/* Returns the table called 'name', which is added if need be. */
struct draft_table *
draft_get_table(struct draft *draft, const char *name)
{
    struct draft_table *table = shash_find_data(&draft->tables, name);

    if (!table) {
        table = xzalloc(sizeof *table);
        shash_add(&draft->tables, name, table);
    }
    return table;
}

/* Returns the markings of 'qos', which is added if need be. */
struct markings *
draft_get_entry(struct draft_table *table, struct qos qos)
{
    for (size_t i = 0; i < table->n_entries; i++) {
        if (!memcmp(&table->entries[i].qos, &qos, sizeof qos)) {
            return &table->entries[i].markings;
        }
    }
    if (table->n_entries == table->allocated) {
        table->entries = x2nrealloc(table->entries, &table->allocated,
                                    sizeof *table->entries);
    }
    table->entries[table->n_entries] = (struct draft_entry){.qos = qos};
    return &table->entries[table->n_entries++].markings;
}

static void
put_name(const char *before, const char *name, const char *after, struct ds *s)
{
    bool plain =
        isalnum((unsigned char) *name) && strcasecmp(name, "null") != 0;

    for (const char *p = name; *p; p++) {
        plain = plain && (isalnum((unsigned char) *p) || strchr("-_.", *p));
    }
    ds_put_cstr(s, before);
    if (plain) {
        ds_put_cstr(s, name);
    } else {
        json_string_escape(name, s);
    }
    ds_put_cstr(s, after);
}

static void
format_entry(const struct draft_entry *entry, struct ds *s)
{
    ds_put_format(s, "      - 5qi: %d\n", entry->qos.qi);
    if (entry->qos.arp) {
        ds_put_format(s, "        arp: %d\n", entry->qos.arp);
    }
    for (int direction = 0; direction < N_DIRECTIONS; direction++) {
        if (markings_give(&entry->markings, direction)) {
            ds_put_format(s, "        %s:\n", direction_name(direction));
        }
        for (int header = 0; header < N_HEADERS; header++) {
            const struct marking *m = &entry->markings.at[direction][header];

            if (!m->given) {
                continue;
            }
            ds_put_format(s, "          %s: ", header_name(header));
            if (m->mark.op == DSCP_SET && dscp_to_name(m->mark.dscp)) {
                ds_put_cstr(s, dscp_to_name(m->mark.dscp));
            } else {
                dscp_mark_format(m->mark, header, s);
            }
            ds_put_char(s, '\n');
        }
    }
}

static bool
is_taken(const struct draft *draft, const char *name)
{
    const struct shash_node *node;

    SHASH_FOR_EACH (node, &draft->tables) {
        if (!strcasecmp(node->name, name)) {
            return true;
        }
    }
    return false;
}

/* Returns the default table's name, for the caller to free, after saying why
 * it is the one. */
static char *
format_default(const struct draft *draft, struct ds *s)
{
    char *name;

    if (draft->default_table) {
        name = xstrdup(draft->default_table);
    } else {
        ds_put_cstr(s, "# The configuration names no table for traffic of an "
                       "unknown DNN.\n");
        name = xstrdup("unmarked");
        for (int i = 2; is_taken(draft, name); i++) {
            free(name);
            name = xasprintf("unmarked-%d", i);
        }
    }
    put_name("default-profile: ", name, "\n\n", s);
    return name;
}

static void
format_tables(const struct draft *draft, struct ds *s)
{
    const struct shash_node **nodes = shash_sort(&draft->tables);
    size_t n = shash_count(&draft->tables);
    char *default_name = n > 1 ? format_default(draft, s) : NULL;

    ds_put_cstr(s, "profiles:\n");
    for (size_t i = 0; i < n; i++) {
        const struct draft_table *table = nodes[i]->data;

        put_name("  ", nodes[i]->name,
                 table->n_entries ? ":\n    map:\n" : ":\n    map: []\n", s);
        for (size_t j = 0; j < table->n_entries; j++) {
            format_entry(&table->entries[j], s);
        }
    }
    if (default_name && !draft->default_table) {
        put_name("  ", default_name, ":\n    map: []\n", s);
    }
    free(default_name);
    free(nodes);
}

static void
format_dnns(const struct draft *draft, struct ds *s)
{
    const struct shash_node **nodes = shash_sort(&draft->dnns);

    for (size_t i = 0; i < shash_count(&draft->dnns); i++) {
        if (!i) {
            ds_put_cstr(s, "\n# Give each DNN its \"ue-pools\".\ndnns:\n");
        }
        put_name("  ", nodes[i]->name, ":\n", s);
        put_name("    profile: ", nodes[i]->data, "\n", s);
    }
    free(nodes);
}

void
draft_format(const struct draft *draft, struct ds *s)
{
    ds_put_format(s,
                  "# Imported by qosmap.  The configuration does not say, so "
                  "add:\n"
                  "#   \"gateways\", the addresses of the UPF or PGW;\n"
                  "#   \"qfi\", the 5QI of each QFI.\n");
    for (size_t i = 0; i < draft->omissions.n; i++) {
        ds_put_format(s, "%s#   %s\n", i ? "" : "#\n# Not carried over:\n",
                      draft->omissions.names[i]);
    }
    ds_put_format(s, "version: %d\n\n", PROFILE_VERSION);
    format_tables(draft, s);
    format_dnns(draft, s);
}
