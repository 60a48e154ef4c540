/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "replay/summary.h"

#include "hash.h"
#include "lib/json-put.h"
#include "openflow/installed/counters.h"
#include "openvswitch/dynamic-string.h"
#include "profile/rule.h"
#include "table.h"
#include "util.h"

struct row {
    struct hmap_node node;
    struct summary_key key;
    uint64_t n_packets;
};

void
summary_init(struct summary *summary)
{
    memset(summary, 0, sizeof *summary);
    hmap_init(&summary->rows);
}

void
summary_destroy(struct summary *summary)
{
    struct row *row;

    HMAP_FOR_EACH_SAFE (row, node, &summary->rows) {
        free(row);
    }
    hmap_destroy(&summary->rows);
}

static struct row *
get_row(struct summary *summary, const struct summary_key *key)
{
    uint32_t dscps;
    struct row *row;

    memcpy(&dscps, key->dscp, sizeof dscps);

    uint32_t hash =
        hash_2words(dscps, key->traffic << 16 | key->direction << 8 | key->qi);
    HMAP_FOR_EACH_WITH_HASH (row, node, hash, &summary->rows) {
        if (!memcmp(&row->key, key, sizeof *key)) {
            return row;
        }
    }
    row = xzalloc(sizeof *row);
    row->key = *key;
    hmap_insert(&summary->rows, &row->node, hash);
    return row;
}

void
summary_add(struct summary *summary, const struct summary_key *key,
            bool changed)
{
    get_row(summary, key)->n_packets++;
    summary->n_packets++;
    summary->n_changed += changed;
}

/* Notes where the outer DSCP of a packet came from. */
void
summary_add_source(struct summary *summary, enum source source)
{
    summary->n_reflected += source == SOURCE_REFLECTION;
    summary->n_demoted += source == SOURCE_DEMOTION;
}

void
summary_skip(struct summary *summary, enum skip skip)
{
    summary->n_skipped[skip]++;
    summary->n_packets++;
}

static int
compare_rows(const void *a_, const void *b_)
{
    const struct row *a = a_;
    const struct row *b = b_;

    return memcmp(&a->key, &b->key, sizeof a->key);
}

/* Returns a sorted copy of the rows, for the caller to free. */
static struct row *
sort_rows(const struct summary *summary)
{
    struct row *rows = xcalloc(hmap_count(&summary->rows), sizeof *rows);
    const struct row *row;
    size_t n = 0;

    HMAP_FOR_EACH (row, node, &summary->rows) {
        rows[n++] = *row;
    }
    qsort(rows, n, sizeof *rows, compare_rows);
    return rows;
}

static const char *
get_traffic_name(const struct summary_key *key)
{
    return key->traffic == SUMMARY_LATER_FRAGMENT
               ? skip_name(SKIP_LATER_FRAGMENT)
               : traffic_name(key->traffic);
}

static void
add_dscp_cell(struct table *table, uint8_t dscp)
{
    table_add_cell(table)->text =
        dscp == NO_HEADER ? xstrdup("-") : dscp_to_text(dscp);
}

static void
format_table(struct table *table, struct ds *s)
{
    struct table_style style = {.format = TF_TABLE, .headings = true};

    if (table->n_rows) {
        table_format_reset();
        table_format(table, &style, s);
        ds_put_char(s, '\n');
    }
    table_destroy(table);
}

static void
format_rows(const struct summary *summary, struct ds *s)
{
    static const char *const headings[] = {
        "traffic",     "direction",    "5QI",         "outer before",
        "outer after", "inner before", "inner after", "packets"};
    struct row *rows = sort_rows(summary);
    struct table table;

    table_init(&table);
    for (size_t i = 0; i < ARRAY_SIZE(headings); i++) {
        table_add_column(&table, "%s", headings[i]);
    }
    for (size_t i = 0; i < hmap_count(&summary->rows); i++) {
        const struct summary_key *key = &rows[i].key;

        table_add_row(&table);
        table_add_cell(&table)->text = xstrdup(get_traffic_name(key));
        table_add_cell(&table)->text = xstrdup(direction_name(key->direction));
        table_add_cell(&table)->text =
            key->qi ? xasprintf("%d", key->qi) : xstrdup("-");
        for (int header = 0; header < N_HEADERS; header++) {
            add_dscp_cell(&table, key->dscp[header].before);
            add_dscp_cell(&table, key->dscp[header].after);
        }
        table_add_cell(&table)->text =
            xasprintf("%" PRIu64, rows[i].n_packets);
    }
    format_table(&table, s);
    free(rows);
}

void
summary_format(const struct summary *summary, struct ds *s)
{
    uint64_t n_skipped = 0;
    struct table table;

    format_rows(summary, s);

    table_init(&table);
    table_add_column(&table, "skipped");
    table_add_column(&table, "packets");
    table_add_column(&table, "meaning");
    for (int skip = SKIP_NONE + 1; skip < N_SKIPS; skip++) {
        uint64_t n = summary->n_skipped[skip];

        if (n) {
            table_add_row(&table);
            table_add_cell(&table)->text = xstrdup(skip_name(skip));
            table_add_cell(&table)->text = xasprintf("%" PRIu64, n);
            table_add_cell(&table)->text = xstrdup(skip_meaning(skip));
            n_skipped += n;
        }
    }
    format_table(&table, s);

    ds_put_format(s,
                  "%" PRIu64 " packets: %" PRIu64 " changed, %" PRIu64
                  " left as they were, %" PRIu64 " skipped\n",
                  summary->n_packets, summary->n_changed,
                  summary->n_packets - summary->n_changed - n_skipped,
                  n_skipped);
    if (summary->n_demoted) {
        ds_put_format(s, "%" PRIu64 " packets were demoted\n",
                      summary->n_demoted);
    }
    if (summary->reflects) {
        ds_put_format(s, "%" PRIu64 " packets followed a reflective rule\n",
                      summary->n_reflected);
    }
}

static struct json *
row_to_json(const struct row *row)
{
    const struct summary_key *key = &row->key;
    struct json *json = json_object_create();

    json_object_put_string(json, "traffic", get_traffic_name(key));
    json_object_put_string(json, "direction", direction_name(key->direction));
    json_object_put(json, "5qi",
                    key->qi ? json_integer_create(key->qi)
                            : json_null_create());
    for (int header = 0; header < N_HEADERS; header++) {
        bool present = key->dscp[header].before != NO_HEADER;
        struct json *dscp =
            present ? json_object_create() : json_null_create();

        if (present) {
            json_put_count(dscp, "before", key->dscp[header].before);
            json_put_count(dscp, "after", key->dscp[header].after);
        }
        json_object_put(json, header_name(header), dscp);
    }
    json_put_count(json, "packets", row->n_packets);
    return json;
}

struct json *
summary_to_json(const struct summary *summary)
{
    struct json *json = json_object_create();
    struct json *classes = json_array_create_empty();
    struct json *skipped = json_object_create();
    struct row *rows = sort_rows(summary);

    for (size_t i = 0; i < hmap_count(&summary->rows); i++) {
        json_array_add(classes, row_to_json(&rows[i]));
    }
    for (int skip = SKIP_NONE + 1; skip < N_SKIPS; skip++) {
        json_put_count(skipped, skip_name(skip), summary->n_skipped[skip]);
    }
    json_put_count(json, "packets", summary->n_packets);
    json_put_count(json, "changed", summary->n_changed);
    json_put_count(json, "reflected", summary->n_reflected);
    json_put_count(json, "demoted", summary->n_demoted);
    json_object_put(json, "reflection",
                    summary->reflects ? counters_of_rules(&summary->rules)
                                      : json_null_create());
    json_object_put(json, "classes", classes);
    json_object_put(json, "skipped", skipped);
    free(rows);
    return json;
}
