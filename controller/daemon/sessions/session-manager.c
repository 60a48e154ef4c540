/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "daemon/sessions/session-manager.h"

#include <systemd/sd-daemon.h>

#include "daemon/capture/sniffer.h"
#include "daemon/capture/startup-buffer.h"
#include "daemon/sessions/admission-log.h"
#include "daemon/sessions/session-fanout.h"
#include "daemon/sessions/wall-clock.h"
#include "learn/learner.h"
#include "lib/json-put.h"
#include "openvswitch/poll-loop.h"
#include "openvswitch/vlog.h"
#include "sessions/server/server.h"
#include "sessions/store/store.h"
#include "sessions/tunnels/ageing.h"
#include "timeval.h"
#include "util.h"

VLOG_DEFINE_THIS_MODULE(session_manager);

/* How long to wait for a database that cannot be reached, at the start. */
#define PATIENCE_MSEC 3000
#define STARTING_MSEC 10
#define AGE_MSEC 100
#define CHECK_FILE_MSEC 250

/* At the end, how long to wait for a database that takes no changes, with and
 * without an error, and the stop timeout to ask of systemd while it does. */
#define STOP_ERROR_MSEC 10000
#define STOP_IDLE_MSEC 60000
#define EXTEND_TIMEOUT "EXTEND_TIMEOUT_USEC=90000000"
#define STOP_TICK_MSEC 1000
#define MAX_LAST_BATCHES 128 /* More than a sniffer holds. */

struct session_manager {
    struct catalog catalog;
    struct tunnels tunnels;
    const struct learn_config *config;

    struct server *server; /* NULL with an external database. */
    struct store *store;
    long long int patience;
    bool is_loading;
    long long int next_file_check;

    struct admission_log *admission_log;
    bool has_ports;              /* With a capacity for guarantees. */
    bool has_read_admission_log; /* Until then, it is not written. */

    struct learner *learner;
    struct sniffer *sniffer; /* NULL without an interface. */
    char *interface;
    struct startup_buffer startup_buffer;
    bool has_adopted; /* The learner has looked through the stored sessions. */

    struct session_fanout *fanout;

    struct wall_clock clock;
    struct ageing ageing;
    long long int watching_since; /* Since when some switch has answered. */
    long long int next_ageing;
};

static void
ask_switches(const struct tunnel_id *id, void *t)
{
    session_fanout_ask(((struct session_manager *) t)->fanout, id);
}

static void
note_traffic(const struct tunnel_id *id, uint32_t idle_seconds, void *t_)
{
    struct session_manager *t = t_;

    ageing_note_traffic(&t->ageing, id,
                        wall_clock_now(&t->clock) - idle_seconds * 1000000LL);
}

static void
note_verdict(struct tunnels *tunnels, uint64_t key, bool is_admitted)
{
    admission_log_note(
        CONTAINER_OF(tunnels, struct session_manager, tunnels)->admission_log,
        key, is_admitted);
}

/* 'reconcilers' must outlive the tracker.  Call session_manager_set_profile()
 * next. */
struct session_manager *
session_manager_create(const struct database_options *options,
                       const struct reconciler reconcilers[],
                       size_t n_reconcilers)
{
    struct session_manager *t = xzalloc(sizeof *t);

    catalog_init(&t->catalog);
    tunnels_init(&t->tunnels, &t->catalog);
    t->tunnels.key_changed = note_verdict;
    t->admission_log = admission_log_create(
        options->file, reconcilers[0].bridge.channel.name);
    t->server = options->remote ? NULL : server_create(options->file);
    t->store = store_open(
        t->server ? server_remote(t->server) : options->remote, &t->catalog);
    t->patience = time_msec() + PATIENCE_MSEC;
    t->is_loading = true;
    wall_clock_init(&t->clock);
    t->fanout = session_fanout_create(reconcilers, n_reconcilers, &t->tunnels,
                                      note_traffic, t);
    t->ageing =
        (struct ageing){.tunnels = &t->tunnels, .ask = ask_switches, .aux = t};
    return t;
}

void
session_manager_destroy(struct session_manager *t)
{
    if (!t) {
        return;
    }
    session_fanout_destroy(t->fanout);
    sniffer_destroy(t->sniffer);
    startup_buffer_close(&t->startup_buffer);
    learner_destroy(t->learner);
    store_close(t->store);
    server_destroy(t->server);
    admission_log_destroy(t->admission_log);
    tunnels_destroy(&t->tunnels);
    catalog_destroy(&t->catalog);
    free(t->interface);
    free(t);
}

static void
set_interface(struct session_manager *t, const char *interface)
{
    if (!nullable_string_is_equal(t->interface, interface)) {
        sniffer_destroy(t->sniffer);
        t->sniffer = interface ? sniffer_create(interface) : NULL;
        free(t->interface);
        t->interface = nullable_xstrdup(interface);
    }
}

static void
write_admission_log(struct session_manager *t)
{
    if (t->has_ports) {
        size_t n;
        uint64_t *keys = admission_list_keys(t->tunnels.admission, &n);

        admission_log_rewrite(t->admission_log, keys, n);
        free(keys);
    } else {
        admission_log_remove(t->admission_log);
    }
}

/* The stored sessions load in any order, so once all are there, those that had
 * a guarantee before the restart get it first. */
static void
run_admission_log(struct session_manager *t)
{
    if (!t->has_read_admission_log && store_is_loaded(t->store)) {
        size_t n;
        uint64_t *keys = admission_log_read(t->admission_log, &n);

        t->has_read_admission_log = true;
        if (t->has_ports) {
            tunnels_readmit(&t->tunnels, keys, n);
            session_fanout_restart(t->fanout);
        }
        free(keys);
        write_admission_log(t);
    }
    if (!admission_log_flush(t->admission_log)) {
        write_admission_log(t);
    }
}

static void
start_learner(struct session_manager *t)
{
    learner_destroy(t->learner);
    t->learner = learner_create(t->config, &t->catalog);
    learner_set_epoch(t->learner, t->clock.epoch);
}

/* 'profile' must last until the next call. */
void
session_manager_set_profile(struct session_manager *t,
                            const struct profile *profile)
{
    t->config = &profile->learn;
    if (t->learner) {
        learner_set_config(t->learner, t->config);
    } else {
        start_learner(t);
    }
    set_interface(t, t->config->interface);
    if (t->config->given && !t->interface && t->server) {
        VLOG_WARN("nothing is learned, since \"learn\" has no \"interface\"");
    }
    t->ageing.idle_seconds = t->config->idle_seconds;

    /* A private database has no sessions but our own. */
    if (tunnels_configure(&t->tunnels, profile,
                          TUNNELS_RATES
                              | (t->server ? 0 : TUNNELS_OWN_GATEWAYS))) {
        t->has_ports = profile->guarantee.n_ports;
        if (t->has_read_admission_log) {
            write_admission_log(t);
        }
        session_fanout_restart(t->fanout);
    }
}

/* A message about a stored session makes sense only once that is loaded.
 * Meanwhile it waits in the kernel, unless the database is out of reach. */
static bool
can_learn(const struct session_manager *t)
{
    return !t->is_loading && !store_is_loading(t->store);
}

/* Halfway through loading, a tunnel may have one protocol's word without
 * another's, and the switch is better off with what it has. */
static bool
can_feed(const struct session_manager *t)
{
    return store_is_loaded(t->store)
           || (can_learn(t) && store_error(t->store));
}

static void
run_fanout(struct session_manager *t)
{
    run_admission_log(t);
    if (can_feed(t)) {
        session_fanout_run(t->fanout, store_is_loaded(t->store));
    }
}

/* Only a session's learner moves its times. */
static void
run_clock(struct session_manager *t)
{
    long long int step = wall_clock_run(&t->clock);

    if (step && t->interface) {
        learner_step_clock(t->learner, step);
        ageing_step_clock(&t->ageing, wall_clock_now(&t->clock), step);
    } else if (step) {
        learner_set_epoch(t->learner, t->clock.epoch);
    }
}

/* Only a session's learner ends it, and only after it has had the time to ask
 * a switch about the session's traffic. */
static void
run_ageing(struct session_manager *t)
{
    long long int now = time_msec();

    if (now < t->next_ageing) {
        return;
    }
    t->next_ageing = now + AGE_MSEC;

    /* After a long stall, every session looks old. */
    long long int wall = wall_clock_now(&t->clock);
    if (!session_fanout_any_connected(t->fanout) || !store_is_loaded(t->store)
        || wall - t->ageing.last_run
               > t->ageing.idle_seconds * 250000LL + 1000000) {
        t->watching_since = now;
    }
    ageing_run(
        &t->ageing, wall,
        t->interface && now - t->watching_since > t->ageing.idle_seconds * 500LL);
}

static bool
awaits_server(const struct session_manager *t)
{
    return t->is_loading && t->server && server_is_starting(t->server);
}

/* Once the sessions are in memory, a private server can be restarted on
 * whatever file there is, and gets those that a new file lacks. */
static void
run_server(struct session_manager *t)
{
    if (!t->server) {
        return;
    }
    server_run(t->server);
    if (store_is_loaded(t->store)) {
        if (time_msec() >= t->next_file_check) {
            t->next_file_check = time_msec() + CHECK_FILE_MSEC;
            server_check_file(t->server);
        }
        if (server_is_down(t->server) && catalog_count(&t->catalog)) {
            store_expect_reload(t->store);
        }
    }
}

static void
run_store(struct session_manager *t)
{
    store_set_provisional(t->store,
                          !startup_buffer_is_empty(&t->startup_buffer));
    store_run(t->store);
    if (store_is_loaded(t->store) && t->interface && !t->has_adopted) {
        learner_adopt_stored(t->learner);
        t->has_adopted = true;
    }
    if (store_is_loaded(t->store) && !t->startup_buffer.is_closed) {
        if (!startup_buffer_is_empty(&t->startup_buffer)) {
            start_learner(t);
            startup_buffer_replay(&t->startup_buffer, t->learner);
        }
        startup_buffer_close(&t->startup_buffer);
    }
}

void
session_manager_run(struct session_manager *t)
{
    run_clock(t);
    run_server(t);
    if (awaits_server(t)) {
        t->patience = time_msec() + PATIENCE_MSEC;
        return;
    }
    t->is_loading = t->is_loading && !store_is_loaded(t->store)
                    && (time_msec() < t->patience || !store_error(t->store));
    if (t->sniffer && can_learn(t)) {
        sniffer_run(t->sniffer, t->learner, &t->startup_buffer);
    }
    run_ageing(t);

    /* What was just learned does not wait for the store's turn. */
    run_fanout(t);
    run_store(t);
    run_fanout(t);
}

void
session_manager_wait(struct session_manager *t)
{
    wall_clock_wait(&t->clock);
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
    } else if (t->sniffer && can_learn(t)) {
        sniffer_wait(t->sniffer);
    }
    if (can_feed(t)) {
        session_fanout_wait(t->fanout);
    }
    if (catalog_count(&t->catalog) > t->catalog.n_sessions[ORIGIN_STATIC]) {
        poll_timer_wait_until(t->next_ageing);
    }
}

static const char *
get_error(const struct session_manager *t)
{
    return t->server && server_error(t->server) ? server_error(t->server)
                                                : store_error(t->store);
}

static bool
is_saved(const struct session_manager *t)
{
    return store_is_flushed(t->store)
           && (startup_buffer_is_empty(&t->startup_buffer)
               || !store_is_loading(t->store));
}

/* Runs the database's part, and the switches' beside it, for up to
 * STOP_TICK_MSEC.  Returns true once all is saved. */
static bool
save_some(struct session_manager *t)
{
    long long int deadline = time_msec() + STOP_TICK_MSEC;

    for (;;) {
        run_server(t);
        run_store(t);
        run_fanout(t);
        if (is_saved(t) || time_msec() >= deadline) {
            return is_saved(t);
        }
        if (t->server) {
            server_wait(t->server);
        }
        if (can_feed(t)) {
            session_fanout_wait(t->fanout);
        }
        store_wait(t->store);
        poll_timer_wait_until(deadline);
        poll_block();
    }
}

/* Learns what has been captured, and saves the sessions for as long as the
 * database makes progress.  Logs an error and returns false if it does not. */
bool
session_manager_stop(struct session_manager *t)
{
    long long int progress = time_msec();

    for (int i = 0; t->sniffer && can_learn(t) && i < MAX_LAST_BATCHES
                    && sniffer_run(t->sniffer, t->learner, &t->startup_buffer);
         i++) {
    }
    if (t->server) {
        t->next_file_check = 0;
        server_retry(t->server);
    }
    for (size_t n = store_count_unsaved(t->store); !save_some(t);) {
        const char *error = get_error(t);

        if (store_count_unsaved(t->store) < n) {
            progress = time_msec();
            sd_notify(0, EXTEND_TIMEOUT);
        }
        n = store_count_unsaved(t->store);
        if (time_msec() - progress
            > (error ? STOP_ERROR_MSEC : STOP_IDLE_MSEC)) {
            VLOG_ERR("cannot save %zu of the sessions before stopping: %s",
                     n ? n : catalog_count(&t->catalog),
                     error ? error : "the database makes no progress");
            return false;
        }
    }
    return true;
}

/* Returns true once the stored sessions are loaded, or cannot be. */
bool
session_manager_is_settled(const struct session_manager *t)
{
    return !t->is_loading;
}

static struct json *
notices_to_json(const struct session_manager *t)
{
    const char *notices[] = {
        t->server ? server_notice(t->server) : NULL, store_notice(t->store),
        store_schema_notice(t->store), admission_log_notice(t->admission_log)};
    struct json *json = json_array_create_empty();

    for (size_t i = 0; i < ARRAY_SIZE(notices); i++) {
        if (notices[i]) {
            json_array_add(json, json_from_text(notices[i]));
        }
    }
    return json;
}

struct json *
session_manager_to_json(const struct session_manager *t)
{
    struct json *json = json_object_create();
    struct json *counts = json_object_create();
    struct json *database = store_to_json(t->store);

    for (int i = 0; i < N_ORIGINS; i++) {
        json_put_count(counts, origin_name(i), t->catalog.n_sessions[i]);
    }
    json_put_text(database, "error", get_error(t));
    json_object_put(database, "notices", notices_to_json(t));
    json_object_put(json, "counts", counts);
    json_put_count(json, "flows", t->catalog.n_flows);
    json_put_count(json, "aged_out", t->ageing.n_aged);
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
session_manager_bridge_to_json(const struct session_manager *t,
                               size_t reconciler)
{
    return session_fanout_to_json(t->fanout, reconciler);
}
