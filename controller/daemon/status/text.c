/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "daemon/status/text.h"

#include "learn/learner.h"
#include "lib/json-member.h"
#include "openflow/vswitchd/flow-cache.h"
#include "openvswitch/dynamic-string.h"
#include "ovs-ext/common/ovs-compat.h"
#include "table.h"
#include "util.h"

/* Returns the member 'name' of 'object' as text, or 'fallback' if it is
 * missing or null.  The caller must free the result. */
char *
status_get_text(const struct json *object, const char *name,
                const char *fallback)
{
    const struct json *member = json_member_value(object, name);

    if (!member) {
        return xstrdup(fallback);
    }
    return member->type == JSON_STRING ? xstrdup(json_string(member))
                                       : json_to_string(member, 0);
}

static char *
get_cell(const struct json *row, const char *member)
{
    return strcmp(member, "teid") != 0
               ? status_get_text(row, member, "-")
               : xasprintf("0x%llx", json_member_integer(row, member, 0));
}

/* Appends an empty line and a table, unless none of the 'rows' has counted a
 * packet.  It has a line for each that has, and a column for each of
 * 'members', which end with NULL. */
void
status_format_table(const struct json *rows, const char *const members[],
                    struct ds *s)
{
    struct table_style style = {.format = TF_TABLE, .headings = true};
    const struct json *row;
    struct table table;

    table_init(&table);
    for (size_t i = 0; members[i]; i++) {
        table_add_column(&table, "%s", members[i]);
    }
    JSON_FOR_EACH (row, rows) {
        if (json_member_integer(row, "packets", 0)) {
            table_add_row(&table);
            for (size_t i = 0; members[i]; i++) {
                table_add_cell(&table)->text = get_cell(row, members[i]);
            }
        }
    }
    if (table.n_rows) {
        ds_put_char(s, '\n');
        table_format_reset();
        table_format(&table, &style, s);
    }
    table_destroy(&table);
}

/* Appends the member 'name' of 'object' between 'before' and 'after', unless
 * it is missing or null. */
static void
put_member(const struct json *object, const char *name, const char *before,
           const char *after, struct ds *s)
{
    if (json_member_value(object, name)) {
        ds_put_cstr(s, before);
        ds_put_and_free_cstr(s, status_get_text(object, name, ""));
        ds_put_cstr(s, after);
    }
}

static void
format_features(const struct json *features, struct ds *s)
{
    static const char *const names[] = {"ovs_ext", "bundles", "meters",
                                        "flow_monitor"};

    put_member(features, "protocol", "  ", "", s);
    for (size_t i = 0; i < ARRAY_SIZE(names); i++) {
        ds_put_format(
            s, ", %s%s",
            json_boolean(json_member_value(features, names[i])) ? "" : "no ",
            names[i]);
    }
    ds_put_char(s, '\n');
}

static void
format_session_table(const struct json *table, struct ds *s)
{
    put_member(table, "tunnels", "  the switch has ", " tunnels", s);
    put_member(table, "flows", " with ", " flows", s);
    if (json_integer(json_member_value(table, "excess_packets"))) {
        put_member(table, "excess_packets", "; ",
                   " packets were beyond their rates", s);
    }
    if (!json_boolean(json_member_value(table, "synced"))) {
        ds_put_cstr(s, "; not yet in step");
    }
    put_member(table, "error", ": ", "", s);
    ds_put_char(s, '\n');
}

/* Appends a line for the share of a bridge's G-PDUs that had a class, if there
 * were any.  It is rounded down, so that only all of them are 100%. */
void
status_format_share(const struct json *bridge, struct ds *s)
{
    const struct json *g_pdus = json_member_value(bridge, "g_pdus");
    uint64_t n_classified = json_member_integer(g_pdus, "classified", 0);
    uint64_t n = n_classified + json_member_integer(g_pdus, "unclassified", 0);

    if (n) {
        uint64_t permille = 1000 * n_classified / n;

        ds_put_format(s,
                      "  %" PRIu64 ".%" PRIu64
                      "%% of G-PDUs had a class (%" PRIu64 " of %" PRIu64
                      ")\n",
                      permille / 10, permille % 10, n_classified, n);
    }
}

/* Appends a line for 'reflection', from counters_of_rules(), unless it is
 * NULL. */
void
status_format_reflection(const struct json *reflection, const char *indent,
                         struct ds *s)
{
    static const char *const limits[][2] = {
        {"over_limit_packets", " refused by max-rules"},
        {"over_subscriber_limit_packets",
         " refused by max-rules-per-subscriber"},
    };

    if (!reflection) {
        return;
    }
    ds_put_cstr(s, indent);
    put_member(reflection, "rules", "reflective rules: ", " now", s);
    put_member(reflection, "made", ", ", " made", s);
    for (size_t i = 0; i < ARRAY_SIZE(limits); i++) {
        if (json_integer(json_member_value(reflection, limits[i][0]))) {
            put_member(reflection, limits[i][0], "; ", limits[i][1], s);
        }
    }
    ds_put_char(s, '\n');
}

static const char *const place_phrases[N_PLACES] = {
    [PLACE_HARDWARE] = "in hardware",
    [PLACE_PARTIAL] = "partly in hardware",
    [PLACE_TC] = "in tc",
    [PLACE_DATAPATH] = "in the datapath",
};

static int64_t
count_in(const struct json *tally, enum place place, const char *what)
{
    return json_integer(
        json_member_value(json_member_value(tally, place_name(place)), what));
}

static void
format_cached_flows(const struct json *tally, struct ds *s)
{
    bool any = false;

    ds_put_cstr(s, "  cached flows: ");
    for (int i = 0; i < N_PLACES; i++) {
        if (count_in(tally, i, "flows")) {
            ds_put_format(s, "%s%" PRId64 " %s (%" PRId64 " packets%s)",
                          any ? ", " : "", count_in(tally, i, "flows"),
                          place_phrases[i], count_in(tally, i, "packets"),
                          i == PLACE_HARDWARE ? ", with any left to software"
                                              : "");
            any = true;
        }
    }
    ds_put_cstr(s, any ? "\n" : "none\n");
}

static void
format_marks(const struct json *marks, struct ds *s)
{
    const char *before = "  marking: ";

    for (int i = 0; i < N_PLACES; i++) {
        size_t length = s->length;

        for (size_t j = 0; j < json_array_size(marks); j++) {
            if (count_in(json_array_at(marks, j), i, "flows")) {
                put_member(json_array_at(marks, j), "dscp", before, "", s);
                before = ", ";
            }
        }
        if (s->length != length) {
            ds_put_format(s, " %s", place_phrases[i]);
            before = "; ";
        }
    }
    ds_put_cstr(s, json_array_size(marks) ? "\n" : "");
}

static void
format_qos_flows(const struct json *qos_flows, struct ds *s)
{
    if (qos_flows) {
        put_member(qos_flows, "flows", "  busy QoS flows in hardware: ", "",
                   s);
        put_member(qos_flows, "capacity", " of at most ", "", s);
        put_member(qos_flows, "packets", "; ", " packets so far", s);
        put_member(qos_flows, "refused", ", ", " rules refused\n", s);
    }
}

/* Appends up to three lines for a bridge's "offload", which may be null. */
void
status_format_offload(const struct json *offload, struct ds *s)
{
    if (offload && json_boolean(json_member_value(offload, "enabled"))) {
        format_cached_flows(json_member_value(offload, "all"), s);
        format_marks(json_member_value(offload, "marks"), s);
        format_qos_flows(json_member_value(offload, "qos_flows"), s);
    }
}

static void
format_unseen_ports(const struct json *ports, struct ds *s)
{
    for (size_t i = 0; ports && i < json_array_size(ports); i++) {
        ds_put_format(s, "%s %s",
                      i ? ","
                        : "\n  the BPF program cannot see what arrives on",
                      json_string(json_array_at(ports, i)));
    }
}

static void
format_port_problems(const struct json *problems, struct ds *s)
{
    for (size_t i = 0; problems && i < json_array_size(problems); i++) {
        const struct json *problem = json_array_at(problems, i);

        put_member(problem, "port", "\n  ", "", s);
        put_member(problem, "problem", ": ", "", s);
        put_member(problem, "mend", "; ", "", s);
    }
}

static void
format_warnings(const struct json *warnings, struct ds *s)
{
    for (size_t i = 0; warnings && i < json_array_size(warnings); i++) {
        ds_put_format(s, "\n  warning: %s",
                      json_string(json_array_at(warnings, i)));
    }
}

static void
format_bridge(const struct json *bridge, struct ds *s)
{
    static const char *const classes[] = {"traffic", "direction", "dnn", "5qi",
                                          "packets", "bytes",     NULL};
    static const char *const skipped[] = {"reason", "packets", "bytes", NULL};
    static const char *const limits[] = {
        "boundary", "dscp", "rate_kbps", "packets", "dropped_packets", NULL};

    put_member(bridge, "name", "Bridge ", "", s);
    put_member(bridge, "state", ": ", "", s);
    put_member(bridge, "flows", ", ", " flows", s);
    put_member(bridge, "repairs", ", ", " repairs", s);
    put_member(bridge, "error", "\n  ", "", s);
    format_warnings(json_member_value(bridge, "warnings"), s);
    format_unseen_ports(json_member_value(bridge, "unseen_ports"), s);
    format_port_problems(json_member_value(bridge, "port_problems"), s);
    put_member(bridge, "missing_port", "\n  there is no port \"", "\"", s);
    ds_put_char(s, '\n');
    put_member(bridge, "target", "  target ", "\n", s);
    if (json_member_value(bridge, "features")) {
        format_features(json_member_value(bridge, "features"), s);
    }

    if (json_member_value(bridge, "session_table")) {
        format_session_table(json_member_value(bridge, "session_table"), s);
    }
    status_format_reflection(json_member_value(bridge, "reflection"), "  ", s);
    status_format_offload(json_member_value(bridge, "offload"), s);
    status_format_share(bridge, s);

    size_t length = s->length;
    status_format_table(json_member_value(bridge, "classes"), classes, s);
    status_format_table(json_member_value(bridge, "skipped"), skipped, s);
    status_format_table(json_member_value(bridge, "rate_limits"), limits, s);
    if (s->length == length) {
        ds_put_cstr(s, json_array_size(json_member_value(bridge, "classes"))
                           ? "  no packets yet\n"
                           : "  no counts\n");
    }
}

/* Appends a line for each protocol in 'learning', from learner_to_json(). */
void
status_format_learning(const struct json *learning, const char *indent,
                       struct ds *s)
{
    for (int i = 0; i <= LEARN_MIRROR; i++) {
        const char *source = learn_source_name(i);
        const struct json *counts = json_member_value(learning, source);

        for (int event = 0; counts && event < N_LEARN_EVENTS; event++) {
            const char *name = learn_event_name(event);
            const struct json *count = json_member_value(counts, name);

            if (event == LEARN_ACCEPTED) {
                ds_put_format(s, "%s%s: %" PRId64 " %s", indent, source,
                              json_integer(count), name);
            } else if (count && json_integer(count)) {
                ds_put_format(s, ", %" PRId64 " %s", json_integer(count),
                              name);
            }
        }
        ds_put_cstr(s, counts ? "\n" : "");
    }
}

static void
format_guarantees(const struct json *ports, struct ds *s)
{
    for (size_t i = 0; ports && i < json_array_size(ports); i++) {
        const struct json *port = json_array_at(ports, i);

        ds_put_cstr(s, "  guarantees on ");
        ds_put_and_free_cstr(s, status_get_text(port, "port", "other ports"));
        put_member(port, "admitted", ": ", " admitted", s);
        put_member(port, "admitted_kbps", " with ", "", s);
        put_member(port, "capacity_kbps", " of ", "", s);
        put_member(port, "demoted", " kbit/s, ", " demoted\n", s);
    }
}

static void
format_open5gs(const struct json *open5gs, struct ds *s)
{
    if (open5gs) {
        put_member(open5gs, "url", "  open5gs ", "", s);
        put_member(open5gs, "state", ": ", "", s);
        put_member(open5gs, "fetches", ", ", " fetches", s);
        put_member(open5gs, "failures", ", ", " failed", s);
        put_member(open5gs, "error", "; ", "", s);
        ds_put_char(s, '\n');
    }
}

static void
format_sessions(const struct json *sessions, struct ds *s)
{
    const struct json *database = json_member_value(sessions, "database");
    const struct json *notices = json_member_value(database, "notices");
    const struct json *capture = json_member_value(sessions, "capture");

    ds_put_cstr(s, "\nSessions: ");
    for (int i = N_ORIGINS - 1; i >= 0; i--) {
        put_member(json_member_value(sessions, "counts"), origin_name(i), "",
                   "", s);
        ds_put_format(s, " %s, ", origin_name(i));
    }
    put_member(sessions, "aged_out", "", " aged out\n", s);
    format_guarantees(json_member_value(sessions, "guarantees"), s);

    put_member(database, "remote", "  database ", "", s);
    put_member(database, "unsaved", ": ", " unsaved", s);
    put_member(database, "bad_rows", ", ", " bad rows", s);
    put_member(database, "error", "; ", "", s);
    ds_put_char(s, '\n');
    for (size_t i = 0; notices && i < json_array_size(notices); i++) {
        ds_put_format(s, "    %s\n", json_string(json_array_at(notices, i)));
    }
    if (capture) {
        put_member(capture, "interface", "  interface ", "", s);
        put_member(capture, "packets", ": ", " packets", s);
        put_member(capture, "dropped_packets", ", ", " dropped", s);
        if (json_member_integer(capture, "outages", 0)) {
            put_member(capture, "outages", ", ", " outages", s);
            put_member(capture, "outage_seconds", " of ", " s in all", s);
        }
        put_member(capture, "error", "; ", "", s);
        ds_put_char(s, '\n');
        status_format_learning(json_member_value(sessions, "learning"), "  ",
                               s);
    }
    format_open5gs(json_member_value(sessions, "open5gs"), s);
}

void
status_format(const struct json *status, struct ds *s)
{
    const struct json *profile = json_member_value(status, "profile");
    const struct json *bridges = json_member_value(status, "bridges");

    if (profile) {
        put_member(profile, "file", "Profile ", "", s);
        put_member(profile, "reloads", ": ", " reloads", s);
        put_member(profile, "refused_reloads", ", ", " refused\n", s);
        put_member(profile, "error",
                   "The last reload was refused, and the old profile is in "
                   "force:\n",
                   "\n", s);
    }
    if (json_member_value(status, "sessions")) {
        format_sessions(json_member_value(status, "sessions"), s);
    }
    for (size_t i = 0; i < json_array_size(bridges); i++) {
        ds_put_cstr(s, i || profile ? "\n" : "");
        format_bridge(json_array_at(bridges, i), s);
    }
}
