/* SPDX-License-Identifier: Apache-2.0 */

/* The command "sessions", which lists the stored sessions, or those
 * that a capture file teaches. */

#include <config.h>

#include "cli/commands.h"
#include "cli/input.h"
#include "cli/print.h"
#include "cli/session-options.h"
#include "cli/stored-sessions.h"
#include "lib/json-put.h"
#include "lib/usage.h"
#include "openvswitch/dynamic-string.h"
#include "replay/capture-learner.h"
#include "sessions/model/flow-text.h"
#include "sset.h"
#include "util.h"

struct printer {
    struct catalog_listener listener;
    const struct capture_learner *learning;
    const struct svec *captures;
    struct session_filter filter;
    struct json *list;  /* NULL for text. */
    struct sset passed; /* For --changes, the sessions that last passed. */
};

static struct json *
session_to_json(const struct session *s)
{
    struct json *json = json_object_create();
    struct json *addresses = json_array_create_empty();
    struct json *flows = json_array_create_empty();

    for (size_t i = 0; i < s->ue_addresses.n; i++) {
        json_array_add(addresses, json_from_prefix(&s->ue_addresses.items[i]));
    }
    for (size_t i = 0; i < s->n_flows; i++) {
        json_array_add(flows, session_flow_to_json(&s->flows[i]));
    }
    json_object_put_string(json, "name", s->name);
    json_object_put_string(json, "origin", origin_name(s->origin));
    json_put_text(json, "dnn", s->dnn);
    json_object_put(json, "ue_addresses", addresses);
    json_put_nonzero(json, "uplink_ambr_kbps", s->ambr_kbps[UPLINK]);
    json_put_nonzero(json, "downlink_ambr_kbps", s->ambr_kbps[DOWNLINK]);
    json_put_text(json, "ambr_group", s->ambr_group);
    json_put_text(json, "node", s->node);
    json_put_nonzero(json, "node_uplink_ambr_kbps", s->node_ambr_kbps[UPLINK]);
    json_put_nonzero(json, "node_downlink_ambr_kbps",
                     s->node_ambr_kbps[DOWNLINK]);
    json_object_put(json, "reflective", json_boolean_create(s->reflective));
    json_object_put(json, "flows", flows);
    return json;
}

static void
put_label(struct ds *text, const char *key, const char *value)
{
    if (value) {
        ds_put_format(text, " %s=%s", key, value);
    }
}

static void
put_ambrs(struct ds *text, const char *prefix,
          const uint32_t kbps[N_DIRECTIONS])
{
    for (int i = 0; i < N_DIRECTIONS; i++) {
        if (kbps[i]) {
            ds_put_format(text, " %s%s-ambr-kbps=%" PRIu32, prefix,
                          direction_name(i), kbps[i]);
        }
    }
}

static void
print_session(const struct session *s)
{
    struct ds text = DS_EMPTY_INITIALIZER;

    ds_put_cstr(&text, s->name);
    put_label(&text, "dnn", s->dnn);
    for (size_t i = 0; i < s->ue_addresses.n; i++) {
        ds_put_cstr(&text, " ue-address=");
        prefix_format(&s->ue_addresses.items[i], &text);
    }
    put_ambrs(&text, "", s->ambr_kbps);
    put_label(&text, "ambr-group", s->ambr_group);
    put_label(&text, "node", s->node);
    put_ambrs(&text, "node-", s->node_ambr_kbps);
    put_label(&text, "reflective", s->reflective ? "on" : NULL);
    for (size_t i = 0; i < s->n_flows; i++) {
        ds_put_cstr(&text, "\n    ");
        session_flow_format(&s->flows[i], &text);
    }
    puts(ds_cstr(&text));
    ds_destroy(&text);
}

static void
print_change(struct catalog_listener *listener, const struct session *old,
             const struct session *next)
{
    struct printer *p = CONTAINER_OF(listener, struct printer, listener);
    const char *change = !old ? "added" : next ? "changed" : "removed";
    const struct session *s = next ? next : old;

    if (!s || (old && next && session_equals(old, next))) {
        return;
    }

    bool had_passed = sset_find_and_delete(&p->passed, s->name);
    if (next
        && session_filter_matches(&p->filter, next, &p->learning->tunnels)) {
        sset_add(&p->passed, s->name);
    } else if (!had_passed) {
        return;
    }

    const char *file = p->captures->names[p->learning->file];
    if (p->list) {
        struct json *json = session_to_json(s);

        json_object_put_string(json, "change", change);
        json_put_count(json, "frame", p->learning->frame);
        json_put_text(json, "file", file);
        json_array_add(p->list, json);
    } else {
        if (p->captures->n > 1) {
            printf("%s ", file);
        }
        printf("frame %" PRIu64 ": %s ", p->learning->frame, change);
        print_session(s);
    }
}

static void
print_catalog(struct printer *p, const struct tunnels *tunnels)
{
    size_t n;
    const struct session **all = catalog_list(tunnels->catalog, &n);

    for (size_t i = 0; i < n; i++) {
        /* A daemon has selected its sessions, with its own aliases. */
        if ((p->learning || all[i]->is_copy)
            && !session_filter_matches(&p->filter, all[i], tunnels)) {
            continue;
        }
        if (p->list) {
            json_array_add(p->list, session_to_json(all[i]));
        } else {
            print_session(all[i]);
        }
    }
    free(all);
}

/* Prints the JSON list of 'p' beside one other 'member' with 'value', and
 * frees both. */
static void
print_list(struct printer *p, const char *member, struct json *value)
{
    struct json *json = json_object_create();

    json_object_put(json, "sessions", p->list);
    json_object_put(json, member, value);
    print_json(json);
}

static int
list_capture(const struct args *args, struct printer *p)
{
    uint64_t last_frame = option_to_number(args, OPTION_FRAME, 1, UINT_MAX, 0);
    struct profile *profile = get_profile(args);
    struct block block = {.data = NULL};
    struct capture_learner learning;

    if (!profile) {
        return EXIT_FAILURE;
    }
    if (!profile->learn.given) {
        profile_destroy(profile);
        usage_error("%s has no \"learn\", so nothing would be learned; add "
                    "\"learn: {peers: any}\"",
                    args->operands[0]);
    }
    p->list = args->options[OPTION_JSON] ? json_array_create_empty() : NULL;
    p->learning = &learning;
    p->captures = &args->captures;
    sset_init(&p->passed);
    capture_learner_init(&learning, profile);
    if (args->options[OPTION_CHANGES]) {
        catalog_listen(&learning.catalog, &p->listener);
    }

    int status = report_error(
        capture_learner_read(&learning, args->captures.names, args->captures.n,
                             last_frame, &block));
    if (!status && !args->options[OPTION_CHANGES]) {
        print_catalog(p, &learning.tunnels);
    }
    if (p->list) {
        learner_finish(learning.learner);
        print_list(p, "learning", learner_to_json(learning.learner));
    }
    block_destroy(&block);
    capture_learner_destroy(&learning);
    p->learning = NULL;
    sset_destroy(&p->passed);
    profile_destroy(profile);
    return status;
}

static int
list_database(const struct args *args, struct printer *p)
{
    struct catalog catalog;
    struct tunnels tunnels;
    long long int n_bad = 0;

    catalog_init(&catalog);
    tunnels_init(&tunnels, &catalog);

    char *error =
        stored_load(args, &p->filter, SELECT_MERGED, &catalog, &n_bad);
    if (!error) {
        p->list =
            args->options[OPTION_JSON] ? json_array_create_empty() : NULL;
        print_catalog(p, &tunnels);
        if (p->list) {
            print_list(p, "bad_rows", json_integer_create(n_bad));
        }
    }
    tunnels_destroy(&tunnels);
    catalog_destroy(&catalog);
    return report_error(error);
}

int
cmd_sessions(const struct args *args)
{
    const char *const *options = args->options;
    struct printer p = {.listener.changed = print_change};

    if (!args->n_operands != !options[OPTION_CAPTURE]) {
        usage_error("give PROFILE and --capture together, or neither");
    }
    if (options[OPTION_CAPTURE] && options[OPTION_DB]) {
        usage_error("give either --capture or --db");
    }
    if (!options[OPTION_CAPTURE]
        && (options[OPTION_FRAME] || options[OPTION_CHANGES])) {
        usage_error("--frame and --changes need PROFILE --capture FILE");
    }
    session_filter_parse(args, &p.filter);
    return args->n_operands ? list_capture(args, &p) : list_database(args, &p);
}
