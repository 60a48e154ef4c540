/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "daemon/status/unknown.h"

#include "daemon/status/text.h"
#include "learn/reason.h"
#include "lib/json-member.h"
#include "lib/json-put.h"
#include "openflow/installed/datapath-counts.h"
#include "ovs-ext/common/session-entry.h"
#include "policy/interpreter.h"
#include "sset.h"
#include "util.h"

#define MAX_LISTED 20

static struct unclassified
unclassified_from_key(const union unknown_key *key)
{
    struct prefix address = prefix_from_mapped(key->address);

    return (struct unclassified) {
        .tunnel = tunnel_id_make(&address, key->teid),
        .sender = prefix_from_mapped(key->sender),
        .qfi = key->qfi <= GTPU_QFI_MAX ? (int) key->qfi : REASON_WITHOUT_QFI};
}

/* Returns true if all packets of 'u' now get a class, because the tunnel has
 * since been learned or the profile has changed. */
static bool
has_class_now(const struct unknown_context *context,
              const struct unclassified *u)
{
    struct gtpu_key key = {.has_qfi = u->qfi != REASON_WITHOUT_QFI,
                           .qfi = MAX(u->qfi, 0)};
    struct tunnel_spec spec;

    tunnels_describe(context->tunnels, &u->tunnel, &spec);
    for (size_t i = 0; i < spec.n_entries; i++) {
        struct session_entry e = session_entry_make(&spec.entries[i], 0);
        struct gtpu_key matched = key;

        if (!session_entry_takes_qfi(&e, &key)) {
            continue;
        }
        session_entry_put_key(&e, &matched);
        if (!e.qi && !policy_guess_by_qfi(context->policy, &matched).qi) {
            return false;
        }
        if (!(e.flags & ENTRY_HAS_FILTER)) {
            return true;
        }
    }
    return policy_guess_by_qfi(context->policy, &key).qi;
}

static struct json *
tunnel_to_json(const struct unknown_tunnel *t, const struct unclassified *u)
{
    struct json *json = json_object_create();

    json_put_prefix(json, "address", tunnel_id_address(&u->tunnel));
    json_put_prefix(json, "sender", u->sender);
    json_put_count(json, "teid", u->tunnel.teid);
    json_object_put(json, "qfi",
                    u->qfi == REASON_WITHOUT_QFI
                        ? json_null_create()
                        : json_integer_create(u->qfi));
    json_put_count(json, "packets", t->n_packets);
    json_put_count(json, "idle_seconds", t->idle_seconds);
    json_put_text(json, "reason", NULL);
    return json;
}

static struct json *
list_to_json(const struct unknown_list *list,
             const struct unknown_context *context)
{
    struct json *array = json_array_create_empty();
    const struct unknown_tunnel *tunnels[MAX_LISTED];
    struct unclassified items[MAX_LISTED];
    size_t n = 0;

    for (size_t i = 0; i < list->n && n < MAX_LISTED; i++) {
        tunnels[n] = &list->items[i];
        items[n] = unclassified_from_key(&list->items[i].key);
        n += !context || !has_class_now(context, &items[n]);
    }
    if (context && n) {
        reasons_find(context->tunnels, context->learner, items, n);
    }
    for (size_t i = 0; i < n; i++) {
        struct json *json = tunnel_to_json(tunnels[i], &items[i]);

        if (context) {
            unclassified_put_json(&items[i], json);
        }
        json_array_add(array, json);
    }
    return array;
}

/* Returns why 'bridge' has no list, or NULL if it has one. */
static const char *
explain_absence(const struct datapath_counts *counts,
                const struct unknown_context *context,
                const struct json *bridge)
{
    if (counts->has_unknown || counts->obstacle) {
        return counts->obstacle;
    }
    if (context && strcmp(json_member_text(bridge, "state"), "applied") != 0) {
        return "the profile is not on the bridge; \"qosmap status\" says why";
    }

    /* The list is empty from the first sync until the next poll. */
    return context && context->policy->profile->learn.given
                   && json_member_value(bridge, "session_table")
               ? NULL
               : "only ovs-ext and ovs-bpf track the tunnels without a class, "
                 "for a qosmapd whose profile has \"learn\"";
}

/* Adds "unknown" and "unknown_error" to the status of a 'bridge' with these
 * 'counts'.  If 'context' is NULL, the tunnels get no reasons. */
void
unknown_put_json(const struct datapath_counts *counts,
                 const struct unknown_context *context, struct json *bridge)
{
    const char *error = explain_absence(counts, context, bridge);

    json_put_text(bridge, "unknown_error", error);
    json_object_put(bridge, "unknown",
                    error ? json_null_create()
                          : list_to_json(&counts->unknown, context));
}

/* Appends each different cause and mend of 'tunnels' once. */
static void
format_reasons(const struct json *tunnels, struct ds *s)
{
    struct sset done = SSET_INITIALIZER(&done);
    const struct json *tunnel;

    JSON_FOR_EACH (tunnel, tunnels) {
        char *text =
            json_member_value(tunnel, "reason")
                ? xasprintf("\n%s: %s\n  mend: %s\n",
                            json_member_text(tunnel, "reason"),
                            json_member_text(tunnel, "cause"),
                            json_member_text(tunnel, "mend"))
                : xstrdup("\nOnly qosmapd knows the reasons; leave out "
                          "--bridge to ask it.\n");

        if (sset_add(&done, text)) {
            ds_put_cstr(s, text);
        }
        free(text);
    }
    sset_destroy(&done);
}

/* Appends the lists of the bridges in 'status' that have one. */
void
unknown_format(const struct json *status, struct ds *s)
{
    static const char *const members[] = {"address", "teid",    "qfi",
                                          "sender",  "packets", "idle_seconds",
                                          "reason",  NULL};
    const char *separator = "";
    const struct json *bridge;

    JSON_FOR_EACH (bridge, json_member_value(status, "bridges")) {
        const struct json *tunnels = json_member_value(bridge, "unknown");

        if (!tunnels) {
            continue;
        }
        ds_put_format(s, "%sBridge %s\n", separator,
                      json_member_text(bridge, "name"));
        status_format_share(bridge, s);
        if (json_array_size(tunnels)) {
            ds_put_cstr(s, "  the busiest tunnels without one, and about how "
                           "many packets each had in the last minute:\n");
            status_format_table(tunnels, members, s);
            format_reasons(tunnels, s);
        } else {
            ds_put_cstr(s, "  no recent tunnel lacks a class\n");
        }
        separator = "\n";
    }
}
