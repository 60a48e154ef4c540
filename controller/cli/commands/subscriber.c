/* SPDX-License-Identifier: Apache-2.0 */

/* "qosmap subscriber": shows one subscriber as the switch treats them.
 * qosmapd builds the JSON, and the text is made from that. */

#include <config.h>

#include "cli/commands.h"
#include "cli/daemon-client.h"
#include "cli/print.h"
#include "cli/session-options.h"
#include "lib/json-member.h"
#include "lib/usage.h"
#include "openvswitch/dynamic-string.h"
#include "util.h"

static bool
is_true(const struct json *object, const char *name)
{
    const struct json *member = json_member(object, name);

    return member && member->type == JSON_TRUE;
}

static bool
has_object(const struct json *object, const char *name)
{
    const struct json *member = json_member(object, name);

    return member && member->type == JSON_OBJECT;
}

/* Ends the line in 's', and starts one with 'label'. */
static void
start_line(const char *label, struct ds *s)
{
    ds_put_format(s, "%s%-11s ", s->length ? "\n" : "", label);
}

/* If 'object' has the string 'name', appends 'before' and that string. */
static void
put_text(const struct json *object, const char *name, const char *before,
         struct ds *s)
{
    if (json_member_text(object, name)) {
        ds_put_format(s, "%s%s", before, json_member_text(object, name));
    }
}

/* Likewise for a number, which 'after' follows. */
static void
put_number(const struct json *object, const char *name, const char *before,
           const char *after, struct ds *s)
{
    long long int number = json_member_integer(object, name, -1);

    if (number >= 0) {
        ds_put_format(s, "%s%lld%s", before, number, after);
    }
}

/* Appends the strings in 'array', each but the first after 'separator'. */
static void
put_list(const struct json *array, const char *separator, struct ds *s)
{
    const char *before = "";
    const struct json *item;

    JSON_FOR_EACH (item, array) {
        if (item->type == JSON_STRING) {
            ds_put_format(s, "%s%s", before, json_string(item));
            before = separator;
        }
    }
}

static void
put_last_packet(const struct json *json, struct ds *s)
{
    const struct json *has_carried = json_member(json, "has_carried");
    long long int min = json_member_integer(json, "idle_seconds", -1);
    long long int max = json_member_integer(json, "max_idle_seconds", -1);

    if (max > min + 2) {
        ds_put_format(s, "; last packet %lld to %lld s ago", min, max);
    } else if (max >= 0) {
        ds_put_format(s, "; last packet %lld s ago", min);
    } else if (min > 0) {
        ds_put_format(s, "; no packet for %lld s or more", min);
    } else {
        ds_put_cstr(s, has_carried && has_carried->type == JSON_FALSE
                           ? "; no packet yet"
                           : "; last packet unknown");
    }
}

static void
put_header(const struct json *marking, enum header header, struct ds *s)
{
    const struct json *json = json_member(marking, header_name(header));
    const char *mark = json_member_text(json, "mark");
    const char *source = json_member_text(json, "source");
    long long int dscp = json_member_integer(json, "dscp", -1);

    ds_put_format(s, "%s ", header_name(header));
    if (dscp >= 0) {
        ds_put_and_free_cstr(s, dscp_to_text(dscp & DSCP_MAX));
    }
    if (!nullable_string_is_equal(mark, "set")) {
        put_text(json, "mark", dscp >= 0 ? " by " : "", s);
    }
    if (nullable_string_is_equal(source, "unknown-direction")) {
        ds_put_cstr(s, ", since the direction is unknown");
    } else {
        put_text(json, "source", ", from ", s);
    }
    put_number(json, "line", " (line ", ")", s);
    put_number(json, "remap_line", ", after a boundary's map (line ", ")", s);
}

static void
put_headers(const struct json *marking, struct ds *s)
{
    if (has_object(marking, "outer")) {
        put_header(marking, OUTER, s);
        ds_put_cstr(s, "; ");
        put_header(marking, INNER, s);
    } else {
        ds_put_cstr(s, "as for that 5QI");
    }
}

static void
put_excess(const struct json *excess, struct ds *s)
{
    long long int dscp = json_member_integer(excess, "dscp", -1);

    start_line("", s);
    ds_put_cstr(s, "above its rate (in kbit/s:");
    put_number(excess, "mbr_kbps", " MBR ", ",", s);
    put_number(excess, "ambr_kbps", " AMBR ", ",", s);
    put_number(excess, "node_ambr_kbps", " node's AMBR ", ",", s);
    ds_chomp(s, ',');
    if (dscp >= 0) {
        ds_put_cstr(s, "): outer ");
        ds_put_and_free_cstr(s, dscp_to_text(dscp & DSCP_MAX));
    } else {
        ds_put_cstr(s, "): dropped");
    }
    put_number(excess, "line", ", from enforce (line ", ")", s);
}

static void
put_tunnel(const struct json *json, struct ds *s)
{
    const char *direction = json_member_text(json, "direction");
    long long int teid = json_member_integer(json, "teid", -1);
    long long int key = json_member_integer(json, "gre_key", -1);
    const struct json *exception;

    ds_put_format(s, "\n  %-10s", direction ? direction : "tunnel");
    put_text(json, "address", "to ", s);
    if (json_element(json_member(json, "aliases"), 0)) {
        ds_put_cstr(s, " (also ");
        put_list(json_member(json, "aliases"), ", ", s);
        ds_put_char(s, ')');
    }
    if (teid >= 0 || key >= 0) {
        ds_put_format(s, ", %s 0x%llx", teid >= 0 ? "TEID" : "GRE key",
                      MAX(teid, key));
    }
    put_text(json, "ue", ", by the UE's address ", s);
    put_text(json, "filter", ", only ", s);
    put_text(json, "guarantee", "; GBR ", s);
    put_last_packet(json, s);

    start_line("", s);
    put_headers(json, s);
    JSON_FOR_EACH (exception, json_member(json, "exceptions")) {
        start_line("", s);
        put_text(exception, "condition", "if ", s);
        ds_put_cstr(s, ": ");
        put_headers(exception, s);
    }
    if (is_true(json, "more_exceptions")) {
        start_line("", s);
        ds_put_cstr(s, "there may be more exceptions; use \"qosmap trace\"");
    }
    if (has_object(json, "excess")) {
        put_excess(json_member(json, "excess"), s);
    }
}

static void
put_flow(const struct json *json, struct ds *s)
{
    const struct json *why = json_member(json, "unclassified");
    const struct json *tunnel;
    bool has[N_DIRECTIONS] = {false, false};

    start_line("QoS flow", s);
    put_number(json, "qfi", "QFI ", ", ", s);
    put_number(json, "5qi", "5QI ", "", s);
    ds_put_cstr(s, json_member_integer(json, "5qi", 0) ? "" : "5QI unknown");
    put_number(json, "arp", ", ARP ", "", s);
    ds_put_cstr(s, is_true(json, "guessed") ? ", as the profile guesses" : "");
    put_last_packet(json, s);
    if (has_object(json, "unclassified")) {
        start_line("", s);
        put_text(why, "cause", "", s);
        put_text(why, "mend", "; ", s);
    }
    JSON_FOR_EACH (tunnel, json_member(json, "tunnels")) {
        put_tunnel(tunnel, s);
        for (int d = 0; d < N_DIRECTIONS; d++) {
            has[d] |= nullable_string_is_equal(
                json_member_text(tunnel, "direction"), direction_name(d));
        }
    }
    if (has[UPLINK] && !has[DOWNLINK]) {
        ds_put_cstr(s, "\n  downlink  no tunnel, as when the UE is idle");
    }
}

/* Returns the DNN that the profile has for the first tunnel of the PDU session
 * 'json', or NULL. */
static const char *
get_profile_dnn(const struct json *json)
{
    const struct json *flow = json_element(json_member(json, "qos_flows"), 0);

    return json_member_text(json_element(json_member(flow, "tunnels"), 0),
                            "profile_dnn");
}

static void
put_pdu_session(const struct json *json, struct ds *s)
{
    const char *dnn = json_member_text(json, "dnn");
    const char *by_profile = get_profile_dnn(json);
    const struct json *flow;

    start_line("UE", s);
    put_list(json_member(json, "ue_addresses"), ", ", s);
    if (!json_element(json_member(json, "ue_addresses"), 0)) {
        ds_put_cstr(s, "address unknown");
    }
    ds_put_cstr(s,
                is_true(json, "reflective") ? "; reflective QoS is on" : "");

    start_line("DNN", s);
    ds_put_cstr(s, dnn ? dnn : "not signalled");
    if (by_profile && (!dnn || strcasecmp(dnn, by_profile) != 0)) {
        ds_put_format(s, "; %s by its ue-pools", by_profile);
    }

    start_line("sessions", s);
    put_list(json_member(json, "sessions"), "\n            ", s);
    JSON_FOR_EACH (flow, json_member(json, "qos_flows")) {
        put_flow(flow, s);
    }
    if (json_member_integer(json, "unused_tunnels", 0)) {
        start_line("QoS flow", s);
        ds_put_cstr(s, "not applied, since the profile looks only into GTP-U");
    } else if (!json_element(json_member(json, "qos_flows"), 0)) {
        start_line("QoS flow", s);
        ds_put_cstr(s, "none, since no tunnel is in force");
    }
}

static void
put_bridge(const struct json *json, struct ds *s)
{
    const char *state = json_member_text(json, "state");

    start_line("bridge", s);
    put_text(json, "name", "", s);
    if (!nullable_string_is_equal(state, "applied")) {
        put_text(json, "state", " may mark otherwise: its state is ", s);
    } else if (!has_object(json, "session_table")) {
        ds_put_cstr(s, " marks otherwise: its target takes no sessions");
    } else if (!is_true(json_member(json, "session_table"), "synced")) {
        ds_put_cstr(s, " may mark otherwise: it lacks some sessions");
    }
}

static void
print_report(const struct json *report)
{
    const struct json *subscribers = json_member(report, "subscribers");
    struct ds s = DS_EMPTY_INITIALIZER;
    const struct json *subscriber;
    const struct json *item;
    size_t n = 0;

    start_line("profile", &s);
    put_text(report, "profile", "", &s);
    JSON_FOR_EACH (item, json_member(report, "bridges")) {
        put_bridge(item, &s);
    }
    JSON_FOR_EACH (subscriber, subscribers) {
        if (json_array_size(subscribers) > 1) {
            ds_put_format(&s, "\n\nSubscriber %zu of %zu:", ++n,
                          json_array_size(subscribers));
        }
        JSON_FOR_EACH (item, json_member(subscriber, "pdu_sessions")) {
            ds_put_char(&s, '\n');
            put_pdu_session(item, &s);
        }
    }
    if (is_true(report, "truncated")) {
        ds_put_cstr(&s, "\n\nThere is more; narrow the search, or use "
                        "\"qosmap sessions\".");
    }
    puts(ds_cstr(&s));
    ds_destroy(&s);
}

/* Returns the arguments for qosmapd's command "subscriber". */
static struct json *
parse_key(const struct args *args)
{
    const char *address = args->options[OPTION_ADDRESS];
    struct session_filter f;
    struct prefix ue;

    session_filter_parse(args, &f);
    if (f.has_teid == (args->n_operands > 0)) {
        usage_error("give either the UE's address, or --teid or --gre-key");
    }
    if (f.has_teid) {
        struct json *words = json_array_create_2(
            json_string_create(f.realm == REALM_GRE ? "gre-key" : "teid"),
            json_string_create_nocopy(xasprintf("%" PRIu32, f.teid)));

        if (address) {
            json_array_add(words, json_string_create(address));
        }
        return words;
    }
    if (address) {
        usage_error("--address needs --teid or --gre-key");
    }
    if (!prefix_parse(args->operands[0], &ue)) {
        usage_error("\"%s\" is not a UE's IP address or network",
                    args->operands[0]);
    }
    return json_array_create_2(json_string_create("ue-address"),
                               json_string_create(args->operands[0]));
}

int
cmd_subscriber(const struct args *args)
{
    struct json *report;
    char *error =
        daemon_client_query(args, "subscriber", parse_key(args), &report);

    if (error) {
        return report_error(error);
    }
    if (args->options[OPTION_JSON]) {
        print_json(report);
    } else {
        print_report(report);
        json_destroy(report);
    }
    return EXIT_SUCCESS;
}
