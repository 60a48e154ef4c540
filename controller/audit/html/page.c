/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "audit/html/page.h"

#include "audit/html/markup.h"
#include "audit/html/matrix.h"
#include "audit/html/rates.h"
#include "lib/embedded.h"
#include "lib/json-member.h"
#include "openvswitch/dynamic-string.h"
#include "util.h"

/* The page shows only so much of a list.  The JSON has all. */
#define MAX_ITEMS 24
#define MAX_ROWS 100

static long long int
get_count(const struct json *object, const char *name)
{
    return json_member_integer(object, name, 0);
}

static void
put_rest(const char *before, const struct json *list, size_t n_shown,
         const char *after, struct ds *s)
{
    if (json_array_size(list) > n_shown) {
        ds_put_format(s, "%sand ", before);
        html_put_count((long long int) (json_array_size(list) - n_shown), s);
        ds_put_format(s, " more%s", after);
    }
}

/* Appends the strings in the array 'list', with commas between them. */
static void
put_list(const struct json *list, struct ds *s)
{
    for (size_t i = 0; i < MIN(json_array_size(list), MAX_ITEMS); i++) {
        html_put_text(i ? ", " : "", json_string(json_array_at(list, i)), "",
                      s);
    }
    put_rest(" ", list, MAX_ITEMS, "", s);
}

/* The top of the page. */

static void
put_head(const struct json *report, struct ds *s)
{
    ds_put_cstr(s, "<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n"
                   "<meta charset=\"utf-8\">\n"
                   "<meta http-equiv=\"Content-Security-Policy\" content=\""
                   "default-src 'none'; style-src 'unsafe-inline'; "
                   "base-uri 'none'; form-action 'none'\">\n"
                   "<meta name=\"viewport\" content=\"width=device-width, "
                   "initial-scale=1\">\n"
                   "<title>QoS audit of ");
    put_list(json_member(report, "captures"), s);
    ds_put_format(s, "</title>\n<style>\n%s</style>\n</head>\n",
                  embedded_styles[0].text);
}

static int
count_findings(const struct json *report, const char *severity)
{
    const struct json *finding;
    int n = 0;

    JSON_FOR_EACH (finding, json_member(report, "findings")) {
        n += !strcmp(json_member_text(finding, "severity"), severity);
    }
    return n;
}

static void
put_summary(const struct json *report, struct ds *s)
{
    long long int n_g_pdus = get_count(report, "g_pdus");
    int n_errors = count_findings(report, "error");
    int n_warnings = count_findings(report, "warning");

    ds_put_cstr(s, "<header>\n<h1>QoS audit</h1>\n<p>");
    put_list(json_member(report, "captures"), s);
    ds_put_cstr(s, " &middot; ");
    html_put_count(get_count(report, "frames"), s);
    ds_put_cstr(s, get_count(report, "frames") == 1 ? " frame" : " frames");
    if (json_real(json_member(report, "seconds")) > 0) {
        ds_put_cstr(s, " in ");
        html_put_seconds(json_real(json_member(report, "seconds")), s);
    }

    ds_put_format(s,
                  "</p>\n<dl class=\"tiles\">\n"
                  "<div%s><dt>Errors</dt><dd>%d</dd></div>\n"
                  "<div%s><dt>Warnings</dt><dd>%d</dd></div>\n"
                  "<div><dt>G-PDUs (users' packets)</dt><dd>",
                  n_errors ? " class=\"error\"" : "", n_errors,
                  n_warnings ? " class=\"warning\"" : "", n_warnings);
    html_put_count(n_g_pdus, s);
    ds_put_cstr(s, "</dd></div>\n<div><dt>With a known class</dt><dd>");
    if (n_g_pdus) {
        html_put_share(get_count(report, "classified"), n_g_pdus, s);
    } else {
        ds_put_cstr(s, "&ndash;");
    }
    ds_put_cstr(s, "</dd></div>\n</dl>\n</header>\n");
}

/* Findings. */

static void
put_evidence(const struct json *item, bool names_file, struct ds *s)
{
    long long int teid = json_member_integer(item, "teid", -1);
    long long int qfi = json_member_integer(item, "qfi", -1);

    ds_put_format(s, "<li>Frame %lld", get_count(item, "frame"));
    html_put_text(" of ", names_file ? json_member_text(item, "file") : NULL,
                  "", s);
    html_put_text(", from ", json_member_text(item, "src"), "", s);
    html_put_text(" to ", json_member_text(item, "dst"), "", s);
    if (teid >= 0) {
        ds_put_format(s, ", TEID&nbsp;0x%llx", teid);
    }
    if (qfi >= 0) {
        ds_put_format(s, ", QFI&nbsp;%lld", qfi);
    }
    html_put_text(", UE&nbsp;", json_member_text(item, "ue"), "", s);
    ds_put_cstr(s, "</li>\n");
}

static void
put_finding(const struct json *finding, bool names_files, struct ds *s)
{
    const struct json *evidence = json_member(finding, "evidence");
    const char *severity = json_member_text(finding, "severity");
    long long int n = get_count(finding, "packets");
    const struct json *item;

    html_put_text("<article class=\"", severity, "\">\n", s);
    html_put_text("<p class=\"label\"><b>", severity, "</b> ", s);
    if (n) {
        html_put_count(n, s);
        ds_put_cstr(s, n == 1 ? " packet" : " packets");
    }
    html_put_text("</p>\n<h3>", json_member_text(finding, "message"),
                  "</h3>\n", s);
    html_put_text("<p>", json_member_text(finding, "mend"), "</p>\n", s);
    html_put_text("<pre>", json_member_text(finding, "profile"), "</pre>\n",
                  s);
    if (json_element(evidence, 0)) {
        ds_put_cstr(s, "<ul>\n");
        JSON_FOR_EACH (item, evidence) {
            put_evidence(item, names_files, s);
        }
        ds_put_cstr(s, "</ul>\n");
    }
    ds_put_cstr(s, "</article>\n");
}

static void
put_findings(const struct json *report, struct ds *s)
{
    const struct json *findings = json_member(report, "findings");
    bool names_files = json_element(json_member(report, "captures"), 1);

    for (size_t i = 0; i < MIN(json_array_size(findings), MAX_ROWS); i++) {
        put_finding(json_array_at(findings, i), names_files, s);
    }
    put_rest("<p>&hellip; ", findings, MAX_ROWS, ".</p>\n", s);
    if (!json_array_size(findings)) {
        ds_put_cstr(s, "<p>The audit found nothing wrong.</p>\n");
    }
}

/* Nodes and DNNs. */

/* Appends a row for each combination of roles, with all nodes that have it. */
static void
put_nodes(const struct json *report, struct ds *s)
{
    struct shash groups = SHASH_INITIALIZER(&groups);
    const struct json *node, *address;
    struct ds roles = DS_EMPTY_INITIALIZER;

    JSON_FOR_EACH (node, json_member(report, "nodes")) {
        ds_clear(&roles);
        put_list(json_member(node, "roles"), &roles);

        struct json *addresses = shash_find_data(&groups, ds_cstr(&roles));
        if (!addresses) {
            addresses = json_array_create_empty();
            shash_add(&groups, ds_cstr(&roles), addresses);
        }
        JSON_FOR_EACH (address, json_member(node, "addresses")) {
            json_array_add(addresses, json_clone(address));
        }
    }
    ds_destroy(&roles);

    const struct shash_node **sorted = shash_sort(&groups);
    ds_put_cstr(s, sorted ? "<table class=\"list\">\n<thead><tr><th>Role</th>"
                            "<th>Addresses</th></tr></thead>\n"
                          : "<p>The capture shows no nodes.</p>\n");
    for (size_t i = 0; sorted && i < shash_count(&groups); i++) {
        ds_put_format(s, "<tr><th>%s</th><td>",
                      *sorted[i]->name ? sorted[i]->name : "<i>unknown</i>");
        put_list(sorted[i]->data, s);
        ds_put_cstr(s, "</td></tr>\n");
        json_destroy(sorted[i]->data);
    }
    ds_put_cstr(s, sorted ? "</table>\n" : "");
    free(sorted);
    shash_destroy(&groups);
}

static void
put_dnns(const struct json *report, struct ds *s)
{
    const struct json *dnns = json_member(report, "dnns");

    if (!json_array_size(dnns)) {
        ds_put_cstr(s, "<p>The capture shows no DNNs.</p>\n");
        return;
    }
    ds_put_cstr(s, "<table class=\"list\">\n<thead><tr><th>DNN</th>"
                   "<th>Pools</th><th class=\"number\">Addresses</th>"
                   "<th class=\"number\">Packets</th></tr></thead>\n");
    for (size_t i = 0; i < MIN(json_array_size(dnns), MAX_ROWS); i++) {
        const struct json *dnn = json_array_at(dnns, i);
        const char *name = json_member_text(dnn, "name");

        ds_put_cstr(s, name ? "<tr><th>" : "<tr><th><i>not signalled</i>");
        html_put_text("", name, "", s);
        ds_put_cstr(s, "</th><td>");
        put_list(json_member(dnn, "pools"), s);
        ds_put_cstr(s, "</td><td class=\"number\">");
        html_put_count(get_count(dnn, "addresses"), s);
        ds_put_cstr(s, "</td><td class=\"number\">");
        if (name) {
            html_put_count(get_count(dnn, "packets"), s);
        }
        ds_put_cstr(s, "</td></tr>\n");
    }
    ds_put_cstr(s, "</table>\n");
    put_rest("<p>&hellip; ", dnns, MAX_ROWS, ".</p>\n", s);
}

/* Appends the page for 'report' to 's'. */
void
audit_format_html(const struct json *report, struct ds *s)
{
    static const struct {
        const char *title;
        void (*put)(const struct json *report, struct ds *);
    } sections[] = {
        {"Findings", put_findings},
        {"Classes and their DSCPs", html_put_matrices},
        {"Rates over time", html_put_rates},
        {"Nodes", put_nodes},
        {"DNNs", put_dnns},
    };

    put_head(report, s);
    ds_put_cstr(s, "<body>\n");
    put_summary(report, s);
    for (size_t i = 0; i < ARRAY_SIZE(sections); i++) {
        ds_put_format(s, "<section>\n<h2>%s</h2>\n", sections[i].title);
        sections[i].put(report, s);
        ds_put_cstr(s, "</section>\n");
    }
    ds_put_cstr(s, "<footer>Made by qosmap " QOSMAP_VERSION ".  This page may "
                   "show subscribers' IP addresses.</footer>\n"
                   "</body>\n</html>\n");
}
