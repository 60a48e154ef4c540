/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "audit/html/markup.h"

#include <ctype.h>

#include "lib/json-member.h"
#include "openvswitch/dynamic-string.h"
#include "policy/standard.h"
#include "util.h"

/* Appends the markup 'before', 'text' as plain text, and the markup 'after' to
 * 's'.  Appends nothing if 'text' is NULL. */
void
html_put_text(const char *before, const char *text, const char *after,
              struct ds *s)
{
    if (!text) {
        return;
    }
    ds_put_cstr(s, before);
    for (const char *p = text; *p; p++) {
        if (strchr("<>&\"'", *p)) {
            ds_put_format(s, "&#%d;", *p);
        } else if (iscntrl((unsigned char) *p)) {
            ds_put_cstr(s, "&#xfffd;");
        } else {
            ds_put_char(s, *p);
        }
    }
    ds_put_cstr(s, after);
}

/* Appends 'n', which must not be negative, with commas between thousands. */
void
html_put_count(long long int n, struct ds *s)
{
    long long int unit = 1;

    while (n / unit >= 1000) {
        unit *= 1000;
    }
    ds_put_format(s, "%lld", n / unit);
    while (unit /= 1000) {
        ds_put_format(s, ",%03lld", n / unit % 1000);
    }
}

/* Appends a percentage that is 0 only for none and 100 only for all. */
void
html_put_share(long long int part, long long int whole, struct ds *s)
{
    double percent = part ? 100.0 * (double) part / (double) whole : 0;

    if (part && percent < 1) {
        ds_put_cstr(s, "&lt;1%");
    } else if (part < whole && percent > 99) {
        ds_put_cstr(s, "&gt;99%");
    } else {
        ds_put_format(s, "%.0f%%", percent);
    }
}

struct unit {
    const char *name;
    double size;
    double least; /* The value from which it is used. */
};

/* Appends 'value' to three digits, in the largest of the 'n' ascending 'units'
 * that suits it. */
static void
put_quantity(double value, const struct unit units[], size_t n, struct ds *s)
{
    while (n > 1 && value < units[n - 1].least) {
        n--;
    }
    value /= units[n - 1].size;
    ds_put_format(s, value < 100 ? "%.3g&nbsp;%s" : "%.0f&nbsp;%s", value,
                  units[n - 1].name);
}

void
html_put_seconds(double seconds, struct ds *s)
{
    static const struct unit units[] = {
        {"ms", 1e-3, 0}, {"s", 1, 1}, {"min", 60, 300}, {"h", 3600, 18000}};

    put_quantity(seconds, units, ARRAY_SIZE(units), s);
}

void
html_put_rate(double bits_per_second, struct ds *s)
{
    static const struct unit units[] = {{"bit/s", 1, 0},
                                        {"kbit/s", 1e3, 1e3},
                                        {"Mbit/s", 1e6, 1e6},
                                        {"Gbit/s", 1e9, 1e9}};

    put_quantity(bits_per_second, units, ARRAY_SIZE(units), s);
}

bool
rows_have_same_class(const struct json *a, const struct json *b)
{
    return a && b
           && nullable_string_is_equal(json_member_text(a, "traffic"),
                                       json_member_text(b, "traffic"))
           && json_member_integer(a, "5qi", 0)
                  == json_member_integer(b, "5qi", 0);
}

static const char *
get_title(const char *traffic)
{
    static const char *const titles[][2] = {
        {"echo", "GTP-U Echo"},
        {"error-indication", "Error Indication"},
        {"end-marker", "End Marker"},
        {"ngap", "NGAP"},
        {"s1ap", "S1AP"},
        {"pfcp", "PFCP"},
        {"gtpv1c", "GTPv1-C"},
        {"gtpv2c", "GTPv2-C"},
        {"radius", "RADIUS"},
        {"pmipv6", "PMIPv6"},
    };

    for (size_t i = 0; i < ARRAY_SIZE(titles); i++) {
        if (!strcmp(traffic, titles[i][0])) {
            return titles[i][1];
        }
    }
    return traffic;
}

/* Appends a heading cell for the class of 'row', 'n_rows' high. */
void
html_put_class(const struct json *row, int n_rows, struct ds *s)
{
    const char *traffic = json_member_text(row, "traffic");
    unsigned int qi = json_member_integer(row, "5qi", 0);
    const struct standard_qi *standard = standard_qi_find(qi);

    ds_put_format(s, "<th scope=\"rowgroup\" rowspan=\"%d\">", n_rows);
    if (traffic && strcmp(traffic, "g-pdu") != 0) {
        html_put_text("", get_title(traffic), "", s);
    } else if (qi) {
        ds_put_format(s, "5QI %u", qi);
        html_put_text(" <small>", standard ? standard->use : NULL, "</small>",
                      s);
    } else {
        ds_put_cstr(s, "No class");
    }
    ds_put_cstr(s, "</th>");
}

/* Appends a cell for the direction of 'row'. */
void
html_put_direction(const struct json *row, struct ds *s)
{
    const char *direction = json_member_text(row, "direction");

    ds_put_format(s, "<td class=\"direction\">%s</td>",
                  !direction                     ? ""
                  : !strcmp(direction, "uplink") ? "&uarr;&nbsp;up"
                                                 : "&darr;&nbsp;down");
}
