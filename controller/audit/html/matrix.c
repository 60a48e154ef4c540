/* SPDX-License-Identifier: Apache-2.0 */

/* The picture is a table, with a line for each class and direction and a
 * column for each DSCP.  A disc's area is the share of the line's packets that
 * have that DSCP, and a frame surrounds the DSCP that they should have. */

#include <config.h>

#include "audit/html/matrix.h"

#include <math.h>

#include "audit/draft/draft.h"
#include "audit/html/markup.h"
#include "lib/json-member.h"
#include "openvswitch/dynamic-string.h"
#include "profile/preset.h"
#include "util.h"

#define N_DSCPS (DSCP_MAX + 1)

/* More columns would not fit a printed page, so the rest share one. */
#define MAX_COLUMNS 10

struct line {
    const struct json *row; /* The first of its rows in "traffic". */
    long long int total;
    long long int packets[N_DSCPS];
    uint64_t wanted; /* A 1-bit for each DSCP to frame. */
    uint64_t wrong;  /* A 1-bit for each DSCP that contradicts the profile. */
};

struct matrix {
    struct line *lines;
    size_t n;
    uint64_t columns; /* A 1-bit for each DSCP that has its own. */
    uint64_t others;  /* A 1-bit for each DSCP that shares the last column. */
};

static uint64_t
dscp_bit(long long int dscp)
{
    return dscp < 0 ? 0 : UINT64_C(1) << dscp;
}

static struct line *
get_line(struct matrix *m, const struct json *row)
{
    for (size_t i = m->n;
         i-- > 0 && rows_have_same_class(m->lines[i].row, row);) {
        if (nullable_string_is_equal(
                json_member_text(m->lines[i].row, "direction"),
                json_member_text(row, "direction"))) {
            return &m->lines[i];
        }
    }
    m->lines = xrealloc(m->lines, (m->n + 1) * sizeof *m->lines);
    m->lines[m->n] = (struct line) {.row = row};
    return &m->lines[m->n++];
}

/* Gives a column to each of the DSCPs that make up most of their lines. */
static void
choose_columns(struct matrix *m)
{
    double weights[N_DSCPS] = {0};

    for (size_t i = 0; i < m->n; i++) {
        const struct line *line = &m->lines[i];

        for (int dscp = 0; dscp < N_DSCPS; dscp++) {
            weights[dscp] +=
                (double) line->packets[dscp] / (double) line->total
                + !!(line->wanted & dscp_bit(dscp));
            m->columns |= weights[dscp] > 0 ? dscp_bit(dscp) : 0;
        }
    }
    while (count_1bits(m->columns) + !!m->others > MAX_COLUMNS) {
        size_t least = raw_ctz(m->columns);
        size_t dscp;

        ULLONG_FOR_EACH_1 (dscp, m->columns) {
            least = weights[dscp] < weights[least] ? dscp : least;
        }
        m->columns &= ~dscp_bit((int) least);
        m->others |= dscp_bit((int) least);
    }
}

static bool
has_profile(const struct json *report)
{
    return json_boolean(json_member(report, "has_profile"));
}

/* Drops the lines of 'm' whose packets all have DSCP 0. */
static void
drop_unmarked_lines(struct matrix *m)
{
    size_t n = 0;

    for (size_t i = 0; i < m->n; i++) {
        if (m->lines[i].packets[0] < m->lines[i].total) {
            m->lines[n++] = m->lines[i];
        }
    }
    m->n = n;
}

/* Counts the outer or inner DSCPs of 'report'.  The caller must free the
 * result's 'lines'. */
static struct matrix
make_matrix(const struct json *report, bool is_outer)
{
    const struct preset *preset = preset_find(DRAFT_PRESET);
    struct matrix m = {.n = 0};
    const struct json *row;

    JSON_FOR_EACH (row, json_member(report, "traffic")) {
        long long int dscp =
            json_member_integer(row, is_outer ? "outer" : "inner", -1);
        long long int n = json_member_integer(row, "packets", 0);
        long long int qi = json_member_integer(row, "5qi", 0);

        if (dscp < 0) {
            continue;
        }

        struct line *line = get_line(&m, row);
        line->total += n;
        line->packets[dscp] += n;
        if (is_outer && has_profile(report)) {
            uint64_t bit = dscp_bit(json_member_integer(row, "expected", -1));

            line->wanted |= bit;
            line->wrong |= bit ? dscp_bit(dscp) & ~bit : 0;
        } else if (is_outer && qi) {
            line->wanted = dscp_bit(preset->dscp_of_qi[qi]);
        }
    }
    if (!is_outer) {
        drop_unmarked_lines(&m);
    }
    choose_columns(&m);
    return m;
}

static void
put_disc(double share, struct ds *s)
{
    ds_put_format(s,
                  "<svg viewBox=\"-10 -10 20 20\" aria-hidden=\"true\">"
                  "<circle r=\"%.1f\"/></svg>",
                  MAX(9.5 * sqrt(share), 1.5));
}

/* Appends the cell of 'line' for the DSCPs that have a 1-bit in 'dscps'. */
static void
put_cell(const struct line *line, uint64_t dscps, bool is_wanted, struct ds *s)
{
    long long int n = 0;
    size_t dscp;

    ULLONG_FOR_EACH_1 (dscp, dscps) {
        n += line->packets[dscp];
    }
    ds_put_format(s, "<td class=\"dscp%s%s\"><span>",
                  is_wanted ? " wanted" : "",
                  line->wrong & dscps ? " wrong" : "");
    if (n) {
        put_disc((double) n / (double) line->total, s);
        html_put_share(n, line->total, s);
        ds_put_cstr(s, line->wrong & dscps ? "&nbsp;&times;" : "");
    }
    ds_put_cstr(s, "</span></td>");
}

static void
put_matrix(const struct matrix *m, struct ds *s)
{
    size_t dscp;

    ds_put_cstr(s, "<div class=\"scroll\"><table class=\"matrix\">\n"
                   "<thead><tr><th colspan=\"2\">Class</th>");
    ULLONG_FOR_EACH_1 (dscp, m->columns) {
        const char *name = dscp_to_name(dscp);

        ds_put_format(s, "<th class=\"dscp\">%" PRIuSIZE, dscp);
        html_put_text(" <small>", dscp ? name : "best effort", "</small>", s);
        ds_put_cstr(s, "</th>");
    }
    ds_put_cstr(s, m->others ? "<th class=\"dscp\">Other</th>" : "");
    ds_put_cstr(s, "<th class=\"number\">Packets</th></tr></thead>\n");

    for (size_t i = 0, end = 0; i < m->n; i++) {
        const struct line *line = &m->lines[i];

        if (i == end) {
            while (end < m->n
                   && rows_have_same_class(line->row, m->lines[end].row)) {
                end++;
            }
            ds_put_cstr(s, "<tbody><tr>");
            html_put_class(line->row, (int) (end - i), s);
        } else {
            ds_put_cstr(s, "<tr>");
        }
        html_put_direction(line->row, s);
        ULLONG_FOR_EACH_1 (dscp, m->columns) {
            put_cell(line, dscp_bit((int) dscp), line->wanted >> dscp & 1, s);
        }
        if (m->others) {
            put_cell(line, m->others, false, s);
        }
        ds_put_cstr(s, "<td class=\"number\">");
        html_put_count(line->total, s);
        ds_put_cstr(s, i + 1 == end ? "</td></tr></tbody>\n" : "</td></tr>\n");
    }
    ds_put_cstr(s, "</table></div>\n");
}

static void
put_legend(const struct json *report, struct ds *s)
{
    ds_put_cstr(s, "<p>Routers queue a packet by its outer DSCP.</p>\n"
                   "<ul class=\"legend\"><li><span>");
    put_disc(1, s);
    ds_put_format(s,
                  "</span>Share of the line's packets</li>"
                  "<li class=\"wanted\"><span></span>What %s</li>",
                  has_profile(report) ? "the profile gives"
                                      : "the preset " DRAFT_PRESET
                                        " would give");
    if (has_profile(report)) {
        ds_put_cstr(s, "<li class=\"wrong\"><span>");
        put_disc(1, s);
        ds_put_cstr(s, "&times;</span>Differs from the profile</li>");
    }
    ds_put_cstr(s, "</ul>\n");
}

/* Appends a picture of the outer DSCPs of 'report' to 's', and one of the
 * inner DSCPs unless all of those are 0. */
void
html_put_matrices(const struct json *report, struct ds *s)
{
    struct matrix outer = make_matrix(report, true);
    struct matrix inner = make_matrix(report, false);

    if (outer.n) {
        put_legend(report, s);
        put_matrix(&outer, s);
    } else {
        ds_put_cstr(s, "<p>The capture shows no DSCP of a tunnel or of "
                       "signalling.</p>\n");
    }
    if (inner.n) {
        ds_put_cstr(s, "<h3>Inside the tunnels</h3>\n"
                       "<p>Subscribers and servers choose these DSCPs.  "
                       "Classes that have only 0 are left out.</p>\n");
        put_matrix(&inner, s);
    }
    free(outer.lines);
    free(inner.lines);
}
