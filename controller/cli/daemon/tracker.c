/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "cli/daemon/tracker.h"

#include "cli/daemon/feeds.h"
#include "cli/daemon/ledger.h"
#include "cli/daemon/sniffer.h"
#include "json-put.h"
#include "learn/learner.h"
#include "openvswitch/poll-loop.h"
#include "openvswitch/vlog.h"
#include "sessions/server/server.h"
#include "sessions/store/store.h"
#include "sessions/tunnels/ager.h"
#include "timeval.h"
#include "util.h"

VLOG_DEFINE_THIS_MODULE(tracker);

/* How long to wait for a database that does not answer, at each end. */
#define PATIENCE_MSEC 3000
#define STARTING_MSEC 10
#define AGE_MSEC 100

struct tracker {
    struct catalog catalog;
    struct tunnels tunnels;
    const struct learn_config *config;

    struct server *server; /* NULL with an external database. */
    struct store *store;
    long long int patience;
    bool is_loading;

    struct ledger *ledger;
    bool has_ports;       /* With a capacity for guarantees. */
    bool has_read_ledger; /* Until then, it is not written. */

    struct learner *learner;
    struct sniffer *sniffer; /* NULL without an interface. */
    char *interface;

    struct feeds *feeds;

    struct ager ager;
    long long int watching_since; /* Since when some switch has answered. */
    long long int next_ageing;
};

static void
ask_switches(const struct tunnel_id *id, void *t)
{
    feeds_ask(((struct tracker *) t)->feeds, id);
}

static void
note_traffic(const struct tunnel_id *id, uint32_t idle_seconds, void *t)
{
    ager_note_traffic(&((struct tracker *) t)->ager, id,
                      time_wall_usec() - idle_seconds * 1000000LL);
}

static void
note_verdict(struct tunnels *tunnels, uint64_t key, bool is_admitted)
{
    ledger_note(CONTAINER_OF(tunnels, struct tracker, tunnels)->ledger, key,
                is_admitted);
}

/* 'keepers' must outlive the tracker.  Call tracker_set_profile() next. */
struct tracker *
tracker_create(const struct tracker_options *options,
               const struct keeper keepers[], size_t n_keepers)
{
    struct tracker *t = xzalloc(sizeof *t);

    catalog_init(&t->catalog);
    tunnels_init(&t->tunnels, &t->catalog);
    t->tunnels.key_changed = note_verdict;
    t->ledger = ledger_create(options->file, keepers[0].bridge.channel.name);
    t->server = options->remote ? NULL : server_create(options->file);
    t->store = store_open(
        t->server ? server_remote(t->server) : options->remote, &t->catalog);
    t->patience = time_msec() + PATIENCE_MSEC;
    t->is_loading = true;
    t->feeds = feeds_create(keepers, n_keepers, &t->tunnels, note_traffic, t);
    t->ager =
        (struct ager){.tunnels = &t->tunnels, .ask = ask_switches, .aux = t};
    return t;
}

static void
save(struct tracker *t)
{
    long long int deadline = time_msec() + PATIENCE_MSEC;

    for (store_run(t->store); !store_is_flushed(t->store);
         store_run(t->store)) {
        if (time_msec() >= deadline) {
            VLOG_WARN("the database has not taken the latest sessions");
            return;
        }
        store_wait(t->store);
        poll_timer_wait_until(deadline);
        poll_block();
    }
}

void
tracker_destroy(struct tracker *t)
{
    if (!t) {
        return;
    }
    save(t);
    feeds_destroy(t->feeds);
    sniffer_destroy(t->sniffer);
    learner_destroy(t->learner);
    store_close(t->store);
    server_destroy(t->server);
    ledger_destroy(t->ledger);
    tunnels_destroy(&t->tunnels);
    catalog_destroy(&t->catalog);
    free(t->interface);
    free(t);
}

static void
set_interface(struct tracker *t, const char *interface)
{
    if (!nullable_string_is_equal(t->interface, interface)) {
        sniffer_destroy(t->sniffer);
        t->sniffer = interface ? sniffer_create(interface) : NULL;
        free(t->interface);
        t->interface = nullable_xstrdup(interface);
    }
}

static void
write_ledger(struct tracker *t)
{
    if (t->has_ports) {
        size_t n;
        uint64_t *keys = admission_list_keys(t->tunnels.admission, &n);

        ledger_rewrite(t->ledger, keys, n);
        free(keys);
    } else {
        ledger_remove(t->ledger);
    }
}

/* The stored sessions load in any order, so once all are there, those that had
 * a guarantee before the restart get it first. */
static void
run_ledger(struct tracker *t)
{
    if (!t->has_read_ledger && store_is_loaded(t->store)) {
        t->has_read_ledger = true;
        if (t->has_ports) {
            size_t n;
            uint64_t *keys = ledger_read(t->ledger, &n);

            tunnels_readmit(&t->tunnels, keys, n);
            free(keys);
            feeds_restart(t->feeds);
        }
        write_ledger(t);
    }
    if (!ledger_flush(t->ledger)) {
        write_ledger(t);
    }
}

/* 'profile' must last until the next call. */
void
tracker_set_profile(struct tracker *t, const struct profile *profile)
{
    t->config = &profile->learn;
    if (t->learner) {
        learner_set_config(t->learner, t->config);
    } else {
        t->learner = learner_create(t->config, &t->catalog);
    }
    set_interface(t, t->config->interface);
    if (t->config->given && !t->interface && t->server) {
        VLOG_WARN("nothing is learned, since \"learn\" has no \"interface\"");
    }
    t->ager.idle_seconds = t->config->idle_seconds;

    /* A private database has no sessions but our own. */
    if (tunnels_configure(&t->tunnels, profile,
                          TUNNELS_RATES
                              | (t->server ? 0 : TUNNELS_OWN_GATEWAYS))) {
        t->has_ports = profile->guarantee.n_ports;
        if (t->has_read_ledger) {
            write_ledger(t);
        }
        feeds_restart(t->feeds);
    }
}

/* Halfway through loading, a tunnel may have one protocol's word without
 * another's, and the switch is better off with what it has. */
static bool
can_feed(const struct tracker *t)
{
    return store_is_loaded(t->store)
           || (!t->is_loading && store_error(t->store));
}

static void
run_feeds(struct tracker *t)
{
    run_ledger(t);
    if (can_feed(t)) {
        feeds_run(t->feeds, store_is_loaded(t->store));
    }
}

/* Only a session's learner ends it, and only after it has had the time to ask
 * a switch about the session's traffic. */
static void
run_ager(struct tracker *t)
{
    long long int now = time_msec();

    if (now < t->next_ageing) {
        return;
    }
    t->next_ageing = now + AGE_MSEC;

    /* After a step of the clock or a long stall, every session looks old. */
    long long int wall = time_wall_usec();
    if (!feeds_any_connected(t->feeds) || !store_is_loaded(t->store)
        || wall - t->ager.last_run
               > t->ager.idle_seconds * 250000LL + 1000000) {
        t->watching_since = now;
    }
    ager_run(
        &t->ager, wall,
        t->interface && now - t->watching_since > t->ager.idle_seconds * 500LL);
}

static bool
awaits_server(const struct tracker *t)
{
    return t->is_loading && t->server && server_is_starting(t->server);
}

void
tracker_run(struct tracker *t)
{
    if (t->server) {
        server_run(t->server);
    }

    /* A message about a stored session makes sense only once that is loaded.
     * Meanwhile it waits in the kernel. */
    if (awaits_server(t)) {
        t->patience = time_msec() + PATIENCE_MSEC;
        return;
    }
    t->is_loading = t->is_loading && !store_is_loaded(t->store)
                    && (time_msec() < t->patience || !store_error(t->store));
    if (t->sniffer && !t->is_loading) {
        sniffer_run(t->sniffer, t->learner);
    }
    run_ager(t);

    /* What was just learned does not wait for the store's turn. */
    run_feeds(t);
    store_run(t->store);
    run_feeds(t);
}

void
tracker_wait(struct tracker *t)
{
    if (t->server) {
        server_wait(t->server);
    }
    if (awaits_server(t)) {
        poll_timer_wait(STARTING_MSEC);
        return;
    }
    store_wait(t->store);
    if (t->is_loading) {
        poll_timer_wait(store_is_loaded(t->store) ? 0 : AGE_MSEC);
    } else if (t->sniffer) {
        sniffer_wait(t->sniffer);
    }
    if (can_feed(t)) {
        feeds_wait(t->feeds);
    }
    if (catalog_count(&t->catalog) > t->catalog.n_sessions[ORIGIN_STATIC]) {
        poll_timer_wait_until(t->next_ageing);
    }
}

/* Returns true once the stored sessions are loaded, or cannot be. */
bool
tracker_is_settled(const struct tracker *t)
{
    return !t->is_loading;
}

struct json *
tracker_to_json(const struct tracker *t)
{
    struct json *json = json_object_create();
    struct json *counts = json_object_create();
    struct json *database = store_to_json(t->store);

    for (int i = 0; i < N_ORIGINS; i++) {
        json_put_count(counts, origin_name(i), t->catalog.n_sessions[i]);
    }
    if (t->server && server_error(t->server)) {
        json_put_text(database, "error", server_error(t->server));
    }
    json_object_put(json, "counts", counts);
    json_put_count(json, "flows", t->catalog.n_flows);
    json_put_count(json, "aged_out", t->ager.n_aged);
    json_object_put(json, "guarantees",
                    t->tunnels.admission
                        ? admission_to_json(t->tunnels.admission)
                        : json_null_create());
    json_object_put(json, "database", database);
    json_object_put(json, "capture",
                    t->sniffer ? sniffer_to_json(t->sniffer)
                               : json_null_create());
    json_object_put(json, "learning", learner_to_json(t->learner));
    return json;
}

struct json *
tracker_bridge_to_json(const struct tracker *t, size_t keeper)
{
    return feeds_to_json(t->feeds, keeper);
}
