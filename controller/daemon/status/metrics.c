/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "daemon/status/metrics.h"

#include "daemon/status/text.h"
#include "learn/learner.h"
#include "openvswitch/dynamic-string.h"
#include "ovs-ext/common/ovs-compat.h"
#include "util.h"

/* A metric, and where its value is in the JSON status. */
struct metric {
    const char *name;
    const char *within; /* A path to an object, or to an array of them. */
    const char *member;
    const char *help;

    /* Converts a member that is not a number, and may be NULL, to 0 or 1. */
    bool (*test)(const struct json *);
};

static bool
is_null(const struct json *member)
{
    return !member;
}

static bool
is_given(const struct json *member)
{
    return member;
}

static bool
is_applied(const struct json *state)
{
    return !strcmp(json_string(state), "applied");
}

static const struct metric daemon_metrics[] = {
    {"last_reload_successful", "profile", "error",
     "0 if the last reload was refused, and an older profile is in force.",
     is_null},
    {"reloads_total", "profile", "reloads", "Reloads, refused or not.", NULL},
    {"refused_reloads_total", "profile", "refused_reloads",
     "Reloads that were refused.", NULL},
    {"sessions_aged_out_total", "sessions", "aged_out",
     "Sessions whose end was missed.", NULL},
    {"database_connected", "sessions.database", "connected",
     "1 if the session database is connected.", json_boolean},
    {"database_unsaved_sessions", "sessions.database", "unsaved",
     "Changes that the database has yet to commit.", NULL},
    {"database_bad_rows", "sessions.database", "bad_rows",
     "Rows that are not understood.", NULL},
    {"capture_up", "sessions.capture", "error",
     "1 if signalling is being captured.", is_null},
    {"capture_dropped_packets_total", "sessions.capture", "dropped_packets",
     "Packets that came faster than they were read.", NULL},
    {"capture_outages_total", "sessions.capture", "outages",
     "Times that signalling could not be captured.", NULL},
    {"capture_outage_seconds_total", "sessions.capture", "outage_seconds",
     "How long signalling could not be captured.", NULL},
    {"open5gs_up", "sessions.open5gs", "error",
     "0 if the last attempt to read the SMF's sessions failed.", is_null},
    {"open5gs_fetches_total", "sessions.open5gs", "fetches",
     "Times that all of the SMF's sessions were read.", NULL},
};

static const struct metric bridge_metrics[] = {
    {"bridge_connected", "", "features", "1 if the bridge is connected.",
     is_given},
    {"bridge_applied", "", "state",
     "1 if the switch has confirmed the profile in force.", is_applied},
    {"bridge_flows", "", "flows", "Flows that qosmap last put on the bridge.",
     NULL},
    {"bridge_repairs_total", "", "repairs",
     "Times that flows, meters or filters had to be restored.", NULL},
    {"packets_total", "classes", "packets", "Packets, by class.", NULL},
    {"bytes_total", "classes", "bytes", "Bytes of frames, by class.", NULL},
    {"classified_packets_total", "g_pdus", "classified",
     "G-PDUs that had a class.", NULL},
    {"unclassified_packets_total", "g_pdus", "unclassified",
     "G-PDUs that had no class.", NULL},
    {"classified_ratio", "g_pdus", "classified_share",
     "The share of all G-PDUs so far that had a class.", NULL},
    {"dscp_packets_total", "dscps", "packets",
     "Packets, by their outer DSCP after marking.", NULL},
    {"skipped_packets_total", "skipped", "packets",
     "Packets that were not marked, by reason.", NULL},
    {"skipped_bytes_total", "skipped", "bytes",
     "Bytes of frames that were not marked, by reason.", NULL},
    {"rate_limit_packets_total", "rate_limits", "packets",
     "Packets that met a rate limit.", NULL},
    {"rate_limit_bytes_total", "rate_limits", "bytes",
     "Bytes of frames that met a rate limit.", NULL},
    {"rate_limit_dropped_packets_total", "rate_limits", "dropped_packets",
     "Packets that a rate limit dropped.", NULL},
    {"rate_limit_dropped_bytes_total", "rate_limits", "dropped_bytes",
     "Bytes of frames that a rate limit dropped.", NULL},
    {"session_table_synced", "session_table", "synced",
     "1 if the switch has been given all sessions.", json_boolean},
    {"session_table_tunnels", "session_table", "tunnels",
     "Tunnels in the switch.", NULL},
    {"session_table_flows", "session_table", "flows",
     "Flows of those tunnels.", NULL},
    {"session_excess_packets_total", "session_table", "excess_packets",
     "Packets beyond their session's MBR or AMBR.", NULL},
    {"reflective_rules", "reflection", "rules",
     "Reflective rules in the switch.", NULL},
    {"reflective_rules_made_total", "reflection", "made",
     "Reflective rules that were made.", NULL},
    {"reflective_over_limit_packets_total", "reflection", "over_limit_packets",
     "Packets that made no rule because of max-rules.", NULL},
    {"reflective_over_subscriber_limit_packets_total", "reflection",
     "over_subscriber_limit_packets",
     "Packets that made no rule because of max-rules-per-subscriber.", NULL},
};

/* For each port in "guarantees" that has the member. */
static const struct metric port_metrics[] = {
    {"guarantee_admitted_flows", "", "admitted",
     "Flows that have their guaranteed rate.", NULL},
    {"guarantee_demoted_flows", "", "demoted",
     "Flows whose guaranteed rate has no room.", NULL},
    {"guarantee_preemptions_total", "", "preemptions",
     "Times that a flow lost its guarantee to another.", NULL},
    {"guarantee_admitted_bytes_per_second", "", "admitted_kbps",
     "The sum of the admitted rates.", NULL},
    {"guarantee_capacity_bytes_per_second", "", "capacity_kbps",
     "What the admitted rates may add up to.", NULL},
};

/* The members that become labels, and the labels' names.  A label cannot start
 * with a digit. */
static const char *const labels[][2] = {
    {"traffic", "traffic"}, {"direction", "direction"},
    {"dnn", "dnn"},         {"5qi", "five_qi"},
    {"reason", "reason"},   {"boundary", "boundary"},
    {"dscp", "dscp"},
};

static void
put_heading(const char *name, const char *help, struct ds *s)
{
    ds_put_format(s, "# HELP qosmap_%s %s\n# TYPE qosmap_%s %s\n", name, help,
                  name, strstr(name, "_total") ? "counter" : "gauge");
}

static void
put_label(const char *label, const struct json *object, const char *member,
          struct ds *s)
{
    char *value = status_get_text(object, member, "");

    ds_put_format(s, "%s=\"", label);
    for (const char *p = value; *p; p++) {
        if (*p == '\n') {
            ds_put_cstr(s, "\\n");
        } else {
            ds_put_format(s, "%s%c", strchr("\\\"", *p) ? "\\" : "", *p);
        }
    }
    ds_put_char(s, '"');
    free(value);
}

/* Returns the value at 'path', which is member names with dots between, within
 * 'json'.  Returns NULL if there is none. */
static const struct json *
follow_path(const struct json *json, const char *path)
{
    while (json && *path) {
        char *name = xmemdup0(path, strcspn(path, "."));

        json = json_member_value(json, name);
        path += strlen(name);
        path += *path == '.';
        free(name);
    }
    return json;
}

/* Ends a sample with the value that 'm' has in 'object'. */
static void
put_value(const struct metric *m, const struct json *object, struct ds *s)
{
    const struct json *member = json_member_value(object, m->member);

    if (m->test) {
        ds_put_format(s, " %d\n", m->test(member));
    } else {
        ds_put_char(s, ' ');
        ds_put_and_free_cstr(s, status_get_text(object, m->member, "NaN"));
        ds_put_char(s, '\n');
    }
}

static void
put_bridge_sample(const struct metric *m, const struct json *bridge,
                  const struct json *object, struct ds *s)
{
    ds_put_format(s, "qosmap_%s{", m->name);
    put_label("bridge", bridge, "name", s);
    for (size_t i = 0; i < ARRAY_SIZE(labels); i++) {
        if (shash_find(json_object(object), labels[i][0])) {
            ds_put_char(s, ',');
            put_label(labels[i][1], object, labels[i][0], s);
        }
    }
    ds_put_char(s, '}');
    put_value(m, object, s);
}

static void
put_bridge_metric(const struct metric *m, const struct json *bridges,
                  struct ds *s)
{
    put_heading(m->name, m->help, s);
    for (size_t i = 0; i < json_array_size(bridges); i++) {
        const struct json *bridge = json_array_at(bridges, i);
        const struct json *within = follow_path(bridge, m->within);

        if (within && within->type == JSON_ARRAY) {
            for (size_t j = 0; j < json_array_size(within); j++) {
                put_bridge_sample(m, bridge, json_array_at(within, j), s);
            }
        } else if (within) {
            put_bridge_sample(m, bridge, within, s);
        }
    }
}

static void
put_daemon_metric(const struct metric *m, const struct json *status,
                  struct ds *s)
{
    const struct json *object = follow_path(status, m->within);

    if (object) {
        put_heading(m->name, m->help, s);
        ds_put_format(s, "qosmap_%s", m->name);
        put_value(m, object, s);
    }
}

static void
put_port_metric(const struct metric *m, const struct json *ports, struct ds *s)
{
    int scale = strstr(m->member, "_kbps") ? 1000 / CHAR_BIT : 1;

    put_heading(m->name, m->help, s);
    for (size_t i = 0; i < json_array_size(ports); i++) {
        const struct json *member =
            json_member_value(json_array_at(ports, i), m->member);

        if (member) {
            ds_put_format(s, "qosmap_%s{", m->name);
            put_label("port", json_array_at(ports, i), "port", s);
            ds_put_format(s, "} %" PRId64 "\n", scale * json_integer(member));
        }
    }
}

/* Appends the metric "sessions", with a label for each member of 'counts'. */

static void
put_origins(const struct json *counts, struct ds *s)
{
    put_heading("sessions", "Sessions, by origin.", s);
    for (int i = 0; i < N_ORIGINS; i++) {
        ds_put_format(s, "qosmap_sessions{origin=\"%s\"}", origin_name(i));
        put_value(&(struct metric) {.member = origin_name(i)}, counts, s);
    }
}

static void
put_events(const struct json *learning, struct ds *s)
{
    put_heading("signalling_events_total", "What became of signalling.", s);
    for (int i = 0; i <= LEARN_MIRROR; i++) {
        const char *source = learn_source_name(i);
        const struct json *counts = json_member_value(learning, source);

        for (int event = 0; counts && event < N_LEARN_EVENTS; event++) {
            const char *name = learn_event_name(event);

            ds_put_format(s,
                          "qosmap_signalling_events_total{protocol=\"%s\","
                          "event=\"%s\"}",
                          source, name);
            put_value(&(struct metric) {.member = name}, counts, s);
        }
    }
}

void
metrics_format(const struct json *status, struct ds *s)
{
    const struct json *bridges = json_member_value(status, "bridges");
    const struct json *ports = follow_path(status, "sessions.guarantees");

    for (size_t i = 0; i < ARRAY_SIZE(daemon_metrics); i++) {
        put_daemon_metric(&daemon_metrics[i], status, s);
    }
    for (size_t i = 0; i < ARRAY_SIZE(bridge_metrics); i++) {
        put_bridge_metric(&bridge_metrics[i], bridges, s);
    }
    for (size_t i = 0; ports && i < ARRAY_SIZE(port_metrics); i++) {
        put_port_metric(&port_metrics[i], ports, s);
    }
    put_origins(follow_path(status, "sessions.counts"), s);
    if (follow_path(status, "sessions.capture")) {
        put_events(follow_path(status, "sessions.learning"), s);
    }
}
