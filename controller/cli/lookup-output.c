/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "cli/lookup-output.h"

#include <math.h>

#include "cli/print.h"
#include "lib/json-put.h"
#include "openvswitch/dynamic-string.h"
#include "policy/classes.h"
#include "policy/standard.h"
#include "table.h"
#include "util.h"

static struct json *
number_or_null(bool known, long long int number)
{
    return known ? json_integer_create(number) : json_null_create();
}

static unsigned int
wifi_priority(int dscp)
{
    static struct dscp_map map;
    static bool is_read;

    is_read = is_read || vlan_priority_preset("rfc8325", &map);
    return map.to[dscp];
}

static struct json *
wifi_to_json(int dscp)
{
    if (dscp < 0) {
        return json_null_create();
    }

    struct json *json = json_object_create();
    unsigned int priority = wifi_priority(dscp);
    json_object_put(json, "priority", json_integer_create(priority));
    json_object_put_string(json, "access_category", access_category(priority));
    return json;
}

static void
put_dscp(struct json *json, int dscp)
{
    const char *name = dscp >= 0 ? dscp_to_name(dscp) : NULL;

    json_object_put(json, "dscp", number_or_null(dscp >= 0, dscp));
    json_put_text(json, "dscp_name", name);
    json_object_put(json, "wifi", wifi_to_json(dscp));
}

static struct json *
standard_to_json(const struct standard_qi *s)
{
    if (!s) {
        return json_null_create();
    }

    struct json *json = json_object_create();
    json_object_put_string(json, "resource_type", s->resource_type);
    json_object_put(json, "priority", json_integer_create(s->priority));
    json_object_put(json, "delay_ms", json_integer_create(s->delay_ms));
    json_object_put(json, "error_rate",
                    json_real_create(pow(10, s->error_exponent)));
    json_object_put_string(json, "use", s->use);
    return json;
}

static struct json *
choice_to_json(struct choice c)
{
    static const char *const ops[] = {"keep", "set", "copy"};
    struct json *json = json_object_create();

    json_object_put_string(json, "action", ops[c.mark.op]);
    put_dscp(json, c.mark.op == DSCP_SET ? c.mark.dscp : -1);
    json_object_put_string(json, "source", source_name(c.source));
    json_object_put(json, "line", number_or_null(c.loc.line, c.loc.line));
    return json;
}

static struct json *
class_to_json(const struct lookup *lookup, struct qos qos)
{
    struct json *json = json_object_create();

    json_object_put(json, "5qi", number_or_null(qos.qi, qos.qi));
    json_object_put(json, "characteristics",
                    standard_to_json(standard_qi_find(qos.qi)));
    if (lookup->preset) {
        json_object_put_string(json, "preset", lookup->preset->name);
        put_dscp(json, lookup->preset->dscp_of_qi[qos.qi]);
        return json;
    }

    json_object_put_string(json, "profile", lookup->table->name);
    json_object_put(json, "arp", number_or_null(qos.arp, qos.arp));
    for (int direction = 0; direction < N_DIRECTIONS; direction++) {
        struct json *headers = json_object_create();

        for (int header = 0; header < N_HEADERS; header++) {
            json_object_put(headers, header_name(header),
                            choice_to_json(map_lookup(lookup->table, qos,
                                                      direction, header)));
        }
        json_object_put(json, direction_name(direction), headers);
    }
    return json;
}

/* Returns 'mark' as text, for the caller to free. */
static char *
mark_to_text(struct dscp_mark mark, enum header header)
{
    struct ds s = DS_EMPTY_INITIALIZER;

    dscp_mark_format(mark, header, &s);
    return ds_steal_cstr(&s);
}

static char *
dscp_or_none(int dscp)
{
    return dscp < 0 ? xstrdup("none") : dscp_to_text(dscp);
}

/* Prints and frees 'value'. */
static void
print_line(const char *label, char *value)
{
    printf("%-16s%s\n", label, value);
    free(value);
}

static void
print_wifi(const char *label, int dscp)
{
    if (dscp >= 0) {
        unsigned int priority = wifi_priority(dscp);

        print_line(label, xasprintf("%s, user priority %u (RFC 8325)",
                                    access_category(priority), priority));
    }
}

static void
print_choices(const struct qos_table *table, struct qos qos)
{
    print_line("profile", xstrdup(table->name));
    for (int direction = 0; direction < N_DIRECTIONS; direction++) {
        for (int header = 0; header < N_HEADERS; header++) {
            struct choice c = map_lookup(table, qos, direction, header);
            char *label = xasprintf("%s %s", direction_name(direction),
                                    header_name(header));
            struct ds s = DS_EMPTY_INITIALIZER;

            dscp_mark_format(c.mark, header, &s);
            if (c.source != SOURCE_NONE) {
                ds_put_format(&s, ", from %s (line %u)", source_name(c.source),
                              c.loc.line);
            }
            print_line(label, ds_steal_cstr(&s));
            print_wifi("  on Wi-Fi", c.mark.op == DSCP_SET ? c.mark.dscp : -1);
            free(label);
        }
    }
}

/* Prints the characteristics and markings of 'qos', whose 5QI may be
 * unknown. */
void
lookup_print_class(const struct lookup *lookup, struct qos qos)
{
    const struct standard_qi *s = standard_qi_find(qos.qi);

    if (lookup->json) {
        print_json(class_to_json(lookup, qos));
        return;
    }

    print_line("5QI", qos.qi ? xasprintf("%d%s", qos.qi,
                                         s ? "" : " (not standardized)")
                             : xstrdup("unknown"));
    if (qos.arp) {
        print_line("ARP", xasprintf("%d", qos.arp));
    }
    if (s) {
        print_line("resource type", xstrdup(s->resource_type));
        print_line("priority", xasprintf("%u", s->priority));
        print_line("delay budget", xasprintf("%u ms", s->delay_ms));
        print_line("error rate", xasprintf("1e%d", s->error_exponent));
        print_line("typical use", xstrdup(s->use));
    }
    if (lookup->preset) {
        print_line("preset", xstrdup(lookup->preset->name));
        print_line("DSCP", dscp_or_none(lookup->preset->dscp_of_qi[qos.qi]));
        print_wifi("  on Wi-Fi", lookup->preset->dscp_of_qi[qos.qi]);
    } else {
        print_choices(lookup->table, qos);
    }
}

/* Prints 'dscp' and the 5QI that the preset maps it to. */
void
lookup_print_dscp(const struct lookup *lookup, uint8_t dscp)
{
    struct qos qos = {lookup->preset->qi_of_dscp[dscp], 0};

    if (lookup->json) {
        struct json *json = class_to_json(lookup, qos);
        struct json *given = json_object_create();

        put_dscp(given, dscp);
        json_object_put(json, "given", given);
        print_json(json);
    } else {
        print_line("given DSCP", dscp_to_text(dscp));
        print_wifi("  on Wi-Fi", dscp);
        lookup_print_class(lookup, qos);
    }
}

static void
start_table(struct table *table, const char *const headings[])
{
    table_init(table);
    for (; *headings; headings++) {
        table_add_column(table, "%s", *headings);
    }
}

static void
finish_table(struct table *table)
{
    struct table_style style = {.format = TF_TABLE, .headings = true};

    if (table->n_rows) {
        table_print(table, &style);
    }
    table_destroy(table);
}

static void
add_class_row(struct table *table, const struct qos_table *from,
              struct qos qos)
{
    table_add_row(table);
    table_add_cell(table)->text =
        qos.qi ? xasprintf("%d", qos.qi) : xstrdup("unknown");
    table_add_cell(table)->text =
        qos.arp ? xasprintf("%d", qos.arp) : xstrdup("-");
    for (int direction = 0; direction < N_DIRECTIONS; direction++) {
        for (int header = 0; header < N_HEADERS; header++) {
            table_add_cell(table)->text = mark_to_text(
                map_lookup(from, qos, direction, header).mark, header);
        }
    }
}

/* Prints each class that 'profile' can put a packet in. */
void
lookup_print_profile(const struct lookup *lookup,
                     const struct profile *profile)
{
    static const char *const headings[] = {"5QI",
                                           "ARP",
                                           "uplink outer",
                                           "uplink inner",
                                           "downlink outer",
                                           "downlink inner",
                                           NULL};
    struct classes classes;

    policy_get_classes(profile, &classes);
    classes.items[classes.n++] = (struct qos) {0, 0};

    if (lookup->json) {
        struct json *json = json_object_create();
        struct json *rows = json_array_create_empty();

        for (size_t i = 0; i < classes.n; i++) {
            json_array_add(rows, class_to_json(lookup, classes.items[i]));
        }
        json_object_put(json, "classes", rows);
        print_json(json);
    } else {
        struct table table;

        start_table(&table, headings);
        for (size_t i = 0; i < classes.n; i++) {
            add_class_row(&table, lookup->table, classes.items[i]);
        }
        finish_table(&table);
    }
}

static struct json *
preset_to_json(const struct lookup *lookup)
{
    struct json *json = json_object_create();
    struct json *forward = json_array_create_empty();
    struct json *reverse = json_array_create_empty();

    for (int qi = 1; qi <= QI_MAX; qi++) {
        if (lookup->preset->dscp_of_qi[qi] >= 0) {
            json_array_add(forward,
                           class_to_json(lookup, (struct qos) {qi, 0}));
        }
    }
    for (int dscp = 0; dscp <= DSCP_MAX; dscp++) {
        if (lookup->preset->qi_of_dscp[dscp]) {
            struct json *row = json_object_create();

            put_dscp(row, dscp);
            json_object_put(
                row, "5qi",
                json_integer_create(lookup->preset->qi_of_dscp[dscp]));
            json_array_add(reverse, row);
        }
    }
    json_object_put(json, "classes", forward);
    json_object_put(json, "dscp_to_5qi", reverse);
    return json;
}

/* Prints the preset's tables from 5QI to DSCP and from DSCP to 5QI. */
void
lookup_print_preset(const struct lookup *lookup)
{
    static const char *const forward[] = {"5QI", "DSCP", "resource type",
                                          "typical use", NULL};
    static const char *const reverse[] = {"DSCP", "5QI", NULL};
    struct table table;

    if (lookup->json) {
        print_json(preset_to_json(lookup));
        return;
    }

    start_table(&table, forward);
    for (int qi = 1; qi <= QI_MAX; qi++) {
        const struct standard_qi *s = standard_qi_find(qi);

        if (lookup->preset->dscp_of_qi[qi] >= 0) {
            table_add_row(&table);
            table_add_cell(&table)->text = xasprintf("%d", qi);
            table_add_cell(&table)->text =
                dscp_to_text(lookup->preset->dscp_of_qi[qi]);
            table_add_cell(&table)->text = xstrdup(s ? s->resource_type : "-");
            table_add_cell(&table)->text = xstrdup(s ? s->use : "-");
        }
    }
    finish_table(&table);

    start_table(&table, reverse);
    for (int dscp = 0; dscp <= DSCP_MAX; dscp++) {
        if (lookup->preset->qi_of_dscp[dscp]) {
            table_add_row(&table);
            table_add_cell(&table)->text = dscp_to_text(dscp);
            table_add_cell(&table)->text =
                xasprintf("%d", lookup->preset->qi_of_dscp[dscp]);
        }
    }
    finish_table(&table);
}
