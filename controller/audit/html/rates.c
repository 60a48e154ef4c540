/* SPDX-License-Identifier: Apache-2.0 */

/* Each class and direction gets a strip with its own scale, since a call would
 * be invisible on the scale of a download.  The strips share the time axis.
 * Their labels are HTML, which keeps its size while the SVG stretches. */

#include <config.h>

#include "audit/html/rates.h"

#include "audit/html/markup.h"
#include "lib/json-member.h"
#include "openvswitch/dynamic-string.h"
#include "util.h"

#define HEIGHT 100

/* Appends the cells for the array 'bytes', whose items are 'step' seconds
 * apart: a chart, and its peak. */
static void
put_strip(const struct json *bytes, double step, struct ds *s)
{
    const struct json *item;
    double peak = 0;

    JSON_FOR_EACH (item, bytes) {
        peak = MAX(peak, json_real(item));
    }
    ds_put_format(s,
                  "<td class=\"strip\"><svg viewBox=\"0 0 %" PRIuSIZE " %d\" "
                  "preserveAspectRatio=\"none\" aria-hidden=\"true\">"
                  "<path d=\"M0 %d",
                  json_array_size(bytes), HEIGHT, HEIGHT);
    JSON_FOR_EACH (item, bytes) {
        /* A single packet stays visible. */
        double value = json_real(item);
        double height = value > 0 ? MAX(HEIGHT * value / peak, 4) : 0;

        ds_put_format(s, "V%.0fh1", HEIGHT - height);
    }
    ds_put_format(s, "V%dz\"/></svg></td><td class=\"number\">", HEIGHT);
    html_put_rate(8 * peak / step, s);
    ds_put_cstr(s, "</td>");
}

static void
put_axis(double seconds, struct ds *s)
{
    ds_put_cstr(s, "<thead><tr><th colspan=\"2\">Class</th><th>"
                   "<div class=\"axis\"><span>0</span><span>");
    html_put_seconds(seconds / 2, s);
    ds_put_cstr(s, "</span><span>");
    html_put_seconds(seconds, s);
    ds_put_cstr(s, "</span></div></th><th class=\"number\">Peak</th></tr>"
                   "</thead>\n");
}

void
html_put_rates(const struct json *report, struct ds *s)
{
    const struct json *rates = json_member(report, "rates");
    const struct json *series = json_member(rates, "series");
    const struct json *first = json_member(json_element(series, 0), "bytes");

    if (!first) {
        ds_put_cstr(s, "<p>The capture has no G-PDUs.</p>\n");
        return;
    }
    if (json_array_size(first) < 2) {
        ds_put_cstr(s, "<p>The capture is too short to show a rate.</p>\n");
        return;
    }

    double step = json_real(json_member(rates, "step"));
    ds_put_cstr(s,
                "<p>Each line has its own scale.  Rates are averages over ");
    html_put_seconds(step, s);
    ds_put_cstr(s, ".</p>\n<table class=\"rates\">\n");
    put_axis(step * (double) json_array_size(first), s);

    for (size_t i = 0, end = 0; i < json_array_size(series); i++) {
        const struct json *row = json_array_at(series, i);

        if (i == end) {
            while (rows_have_same_class(row, json_element(series, end))) {
                end++;
            }
            ds_put_cstr(s, "<tbody><tr>");
            html_put_class(row, (int) (end - i), s);
        } else {
            ds_put_cstr(s, "<tr>");
        }
        html_put_direction(row, s);
        put_strip(json_member(row, "bytes"), step, s);
        ds_put_cstr(s, i + 1 == end ? "</tr></tbody>\n" : "</tr>\n");
    }
    ds_put_cstr(s, "</table>\n");
}
