/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "import/imported-profile.h"

#include "openvswitch/dynamic-string.h"
#include "profile/yaml/quote.h"
#include "util.h"

void
imported_profile_init(struct imported_profile *profile)
{
    *profile = (struct imported_profile) {.omissions = SVEC_EMPTY_INITIALIZER};
    shash_init(&profile->tables);
    shash_init(&profile->dnns);
}

void
imported_profile_destroy(struct imported_profile *profile)
{
    struct shash_node *node;

    SHASH_FOR_EACH (node, &profile->tables) {
        free(((struct imported_table *) node->data)->entries);
    }
    shash_destroy_free_data(&profile->tables);
    shash_destroy(&profile->dnns);
    svec_destroy(&profile->omissions);
}

/* Returns the table called 'name', creating it if necessary. */
struct imported_table *
imported_profile_get_table(struct imported_profile *profile, const char *name)
{
    struct imported_table *table = shash_find_data(&profile->tables, name);

    if (!table) {
        table = xzalloc(sizeof *table);
        table->name = shash_add(&profile->tables, name, table)->name;
    }
    return table;
}

/* Returns the markings of 'qos' in 'table', creating the entry if
 * necessary. */
struct markings *
imported_table_get_entry(struct imported_table *table, struct qos qos)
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
    table->entries[table->n_entries] = (struct imported_entry) {.qos = qos};
    return &table->entries[table->n_entries++].markings;
}

/* Clears the markings of every entry for 'qi' in 'table'. */
void
imported_table_remove_qi(struct imported_table *table, unsigned int qi)
{
    for (size_t i = 0; i < table->n_entries; i++) {
        if (table->entries[i].qos.qi == qi) {
            memset(&table->entries[i].markings, 0, sizeof(struct markings));
        }
    }
}

/* Copies into 'table' each marking of 'base' that 'table' lacks. */
void
imported_table_inherit(struct imported_table *table,
                       const struct imported_table *base)
{
    for (size_t i = 0; i < base->n_entries; i++) {
        const struct imported_entry *from = &base->entries[i];
        struct markings *to = imported_table_get_entry(table, from->qos);

        for (int direction = 0; direction < N_DIRECTIONS; direction++) {
            for (int header = 0; header < N_HEADERS; header++) {
                if (!to->at[direction][header].given) {
                    to->at[direction][header] =
                        from->markings.at[direction][header];
                }
            }
        }
    }
}

static void
format_entry(const struct imported_entry *entry, struct ds *s)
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

static void
format_table(const struct imported_table *table, struct ds *s)
{
    size_t n = 0;

    put_yaml_text("  ", table->name, ":\n    map:", s);
    for (size_t i = 0; i < table->n_entries; i++) {
        const struct markings *markings = &table->entries[i].markings;

        if (markings_give(markings, UPLINK)
            || markings_give(markings, DOWNLINK)) {
            ds_put_cstr(s, n++ ? "" : "\n");
            format_entry(&table->entries[i], s);
        }
    }
    ds_put_cstr(s, n ? "" : " []\n");
}

static bool
has_table(const struct imported_profile *profile, const char *name)
{
    const struct shash_node *node;

    SHASH_FOR_EACH (node, &profile->tables) {
        if (!strcasecmp(node->name, name)) {
            return true;
        }
    }
    return false;
}

/* Appends "default-profile" to 's', and returns the default table's name for
 * the caller to free.  Makes up an unused name if 'profile' has no default. */
static char *
format_default(const struct imported_profile *profile, struct ds *s)
{
    char *name;

    if (profile->default_table) {
        name = xstrdup(profile->default_table->name);
    } else {
        ds_put_cstr(s, "# The configuration names no table for traffic of an "
                       "unknown DNN.\n");
        name = xstrdup("unmarked");
        for (int i = 2; has_table(profile, name); i++) {
            free(name);
            name = xasprintf("unmarked-%d", i);
        }
    }
    put_yaml_text("default-profile: ", name, "\n\n", s);
    return name;
}

static void
format_tables(const struct imported_profile *profile, struct ds *s)
{
    const struct shash_node **nodes = shash_sort(&profile->tables);
    size_t n = shash_count(&profile->tables);
    char *default_name =
        n > 1 || !profile->default_table ? format_default(profile, s) : NULL;

    ds_put_cstr(s, "profiles:\n");
    for (size_t i = 0; i < n; i++) {
        format_table(nodes[i]->data, s);
    }
    if (default_name && !profile->default_table) {
        format_table(&(struct imported_table) {.name = default_name}, s);
    }
    free(default_name);
    free(nodes);
}

static void
format_dnns(const struct imported_profile *profile, struct ds *s)
{
    const struct shash_node **nodes = shash_sort(&profile->dnns);

    for (size_t i = 0; i < shash_count(&profile->dnns); i++) {
        if (!i) {
            ds_put_cstr(s, "\n# Give each DNN its \"ue-pools\".\ndnns:\n");
        }
        put_yaml_text("  ", nodes[i]->name, ":\n", s);
        put_yaml_text("    profile: ", nodes[i]->data, "\n", s);
    }
    free(nodes);
}

/* Appends 'profile' to 's' as YAML. */
void
imported_profile_format(const struct imported_profile *profile, struct ds *s)
{
    ds_put_cstr(
        s, "# Imported by qosmap.  A packet does not carry its 5QI, so add "
           "\"learn\", to read\n"
           "# each flow's class, direction and DNN from the core's "
           "signalling:\n"
           "#   learn: {peers: [192.0.2.0/24], interface: mirror0}\n"
           "# Where that is out of reach, add \"gateways\", the addresses of "
           "the UPF or PGW,\n"
           "# \"qfi\", the 5QI of each QFI, and each DNN's \"ue-pools\".\n");
    for (size_t i = 0; i < profile->omissions.n; i++) {
        ds_put_format(s, "%s#   %s\n", i ? "" : "#\n# Not carried over:\n",
                      profile->omissions.names[i]);
    }
    ds_put_format(s, "version: %d\n\n", PROFILE_VERSION);
    format_tables(profile, s);
    format_dnns(profile, s);
}
