/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "audit/text.h"

#include "lib/json-member.h"
#include "openvswitch/dynamic-string.h"
#include "profile/marking.h"
#include "table.h"
#include "util.h"

#define WIDTH 79

/* The JSON has what exceeds these. */
#define MAX_ROWS 40
#define MAX_ITEMS 4

/* Appends 'text' in lines that fit WIDTH.  The first starts with 'lead', and
 * the others with 'indent' spaces. */
static void
format_paragraph(const char *lead, int indent, const char *text, struct ds *s)
{
    size_t column = strlen(lead);

    ds_put_cstr(s, lead);
    for (const char *word = text; *word; word += strspn(word, " ")) {
        size_t n = strcspn(word, " ");

        if (word != text && column + 1 + n > WIDTH) {
            ds_put_format(s, "\n%*s", indent, "");
            column = indent;
        } else if (word != text) {
            ds_put_char(s, ' ');
            column++;
        }
        ds_put_buffer(s, word, n);
        column += n;
        word += n;
    }
    ds_put_char(s, '\n');
}

static void
format_sample(const struct json *sample, bool names_file, struct ds *s)
{
    ds_put_format(s, "  frame %lld", json_member_integer(sample, "frame", 0));
    if (names_file) {
        ds_put_cstr(s, " of ");
        for (const char *c = json_member_text(sample, "file"); *c; c++) {
            /* Control characters, with those from U+0080 to U+009F. */
            bool is_c1 = *c == '\xc2' && (uint8_t) c[1] < 0xa0;
            bool is_control = is_c1 || (uint8_t) *c < ' ' || *c == '\x7f';

            ds_put_buffer(s, is_control ? "?" : c, 1);
            c += is_c1;
        }
    }
    ds_put_format(
        s, ": %s > %s",
        json_member_value(sample, "src") ? json_member_text(sample, "src")
                                         : "?",
        json_member_value(sample, "dst") ? json_member_text(sample, "dst")
                                         : "?");
    if (json_member_value(sample, "teid")) {
        ds_put_format(s, ", TEID 0x%llx",
                      json_member_integer(sample, "teid", 0));
    }
    if (json_member_value(sample, "qfi")) {
        ds_put_format(s, ", QFI %lld", json_member_integer(sample, "qfi", 0));
    }
    if (json_member_value(sample, "ue")) {
        ds_put_format(s, ", UE %s", json_member_text(sample, "ue"));
    }
    ds_put_char(s, '\n');
}

static void
format_findings(const struct json *report, struct ds *s)
{
    const struct json *findings = json_member(report, "findings");
    bool names_file = json_array_size(json_member(report, "captures")) > 1;
    const struct json *sample;
    const struct json *f;

    if (!json_array_size(findings)) {
        ds_put_cstr(s, "\nNothing is wrong.\n");
    }
    JSON_FOR_EACH (f, findings) {
        char *lead = xasprintf("%s: ", json_member_text(f, "severity"));

        ds_put_char(s, '\n');
        format_paragraph(lead, 2, json_member_text(f, "message"), s);
        JSON_FOR_EACH (sample, json_member(f, "evidence")) {
            format_sample(sample, names_file, s);
        }
        format_paragraph("  mend: ", 8, json_member_text(f, "mend"), s);
        if (json_member_value(f, "profile")) {
            ds_put_format(s, "%8s%s\n", "", json_member_text(f, "profile"));
        }
        free(lead);
    }
}

/* Each of these returns a cell's text for 'json', which is not null. */

static char *
cell_of_list(const struct json *json)
{
    struct ds s = DS_EMPTY_INITIALIZER;
    size_t n = json_array_size(json);

    for (size_t i = 0; i < MIN(n, MAX_ITEMS); i++) {
        ds_put_format(&s, "%s%s", i ? ", " : "",
                      json_string(json_array_at(json, i)));
    }
    if (n > MAX_ITEMS) {
        ds_put_format(&s, " and %" PRIuSIZE " more", n - MAX_ITEMS);
    }
    ds_put_cstr(&s, n ? "" : "-");
    return ds_steal_cstr(&s);
}

static char *
cell_of_text(const struct json *json)
{
    return xstrdup(json_string(json));
}

static char *
cell_of_number(const struct json *json)
{
    return xasprintf("%lld", (long long int) json_integer(json));
}

static char *
cell_of_dscp(const struct json *json)
{
    return dscp_to_text(json_integer(json));
}

struct text_column {
    const char *member;
    const char *heading;
    char *(*format)(const struct json *);
};

/* Appends a table of 'rows', unless that is empty.  'columns' ends with all
 * zeros.  A column that is null in every row is left out. */
static void
format_table(const struct json *rows, const struct text_column columns[],
             struct ds *s)
{
    struct table_style style = {.format = TF_TABLE, .headings = true};
    size_t n = MIN(json_array_size(rows), MAX_ROWS);
    unsigned int shown = 1;
    struct table table;

    if (!n) {
        return;
    }
    table_init(&table);
    for (size_t i = 0; columns[i].member; i++) {
        for (size_t j = 0; j < n; j++) {
            shown |=
                (json_member_value(json_array_at(rows, j), columns[i].member)
                 != NULL)
                << i;
        }
        if (shown & (1U << i)) {
            table_add_column(&table, "%s", columns[i].heading);
        }
    }
    for (size_t j = 0; j < n; j++) {
        const struct json *row = json_array_at(rows, j);

        table_add_row(&table);
        for (size_t i = 0; columns[i].member; i++) {
            const struct text_column *c = &columns[i];

            if (shown & (1U << i)) {
                table_add_cell(&table)->text =
                    json_member_value(row, c->member)
                        ? c->format(json_member(row, c->member))
                        : xstrdup("-");
            }
        }
    }
    ds_put_char(s, '\n');
    table_format_reset();
    table_format(&table, &style, s);
    table_destroy(&table);
    if (json_array_size(rows) > n) {
        ds_put_format(s, "--json has %" PRIuSIZE " more.\n",
                      json_array_size(rows) - n);
    }
}

static void
format_totals(const struct json *report, struct ds *s)
{
    long long int n_frames = json_member_integer(report, "frames", 0);
    long long int n = json_member_integer(report, "g_pdus", 0);
    long long int n_classified = json_member_integer(report, "classified", 0);

    ds_put_format(s, "%lld frame%s in %.1f s, with %lld G-PDU%s.", n_frames,
                  n_frames == 1 ? "" : "s",
                  json_real(json_member(report, "seconds")), n,
                  n == 1 ? "" : "s");
    if (n) {
        /* Rounds down, so that 100% means all. */
        long long int permille = n_classified * 1000 / n;

        ds_put_format(s, " With a class: %lld (%g%%).", n_classified,
                      (double) permille / 10);
    }
    ds_put_char(s, '\n');
}

/* Appends 'report', from audit_captures(), to 's'. */
void
audit_format(const struct json *report, struct ds *s)
{
    static const struct text_column nodes[] = {
        {"roles", "node", cell_of_list},
        {"addresses", "addresses", cell_of_list},
        {"protocols", "protocols", cell_of_list},
        {0},
    };
    static const struct text_column dnns[] = {
        {"name", "DNN", cell_of_text},
        {"pools", "pools", cell_of_list},
        {"addresses", "UE addresses", cell_of_number},
        {"packets", "G-PDUs", cell_of_number},
        {0},
    };
    static const struct text_column traffic[] = {
        {"traffic", "traffic", cell_of_text},
        {"5qi", "5QI", cell_of_number},
        {"direction", "direction", cell_of_text},
        {"outer", "outer", cell_of_dscp},
        {"expected", "by profile", cell_of_dscp},
        {"inner", "inner", cell_of_dscp},
        {"packets", "packets", cell_of_number},
        {"bytes", "bytes", cell_of_number},
        {0},
    };

    format_totals(report, s);
    format_findings(report, s);
    format_table(json_member(report, "nodes"), nodes, s);
    format_table(json_member(report, "dnns"), dnns, s);
    format_table(json_member(report, "traffic"), traffic, s);
}
