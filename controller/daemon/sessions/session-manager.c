/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "daemon/sessions/session-manager.h"

#include <systemd/sd-daemon.h>

#include "daemon/capture/live-learner.h"
#include "daemon/import/open5gs.h"
#include "daemon/sessions/admission-log.h"
#include "daemon/sessions/wall-clock.h"
#include "lib/json-put.h"
#include "openvswitch/poll-loop.h"
#include "openvswitch/rconn.h"
#include "openvswitch/vlog.h"
#include "sessions/tunnels/ageing.h"
#include "timeval.h"
#include "util.h"

VLOG_DEFINE_THIS_MODULE(session_manager);

#define AGE_MSEC 100

/* When stopping, how long to wait for a database that takes no changes, with
 * and without an error, and the timeout to ask of systemd while it does. */
#define STOP_ERROR_MSEC 10000
#define STOP_IDLE_MSEC 60000
#define EXTEND_TIMEOUT "EXTEND_TIMEOUT_USEC=90000000"
#define STOP_TICK_MSEC 1000

#if defined __SANITIZE_ADDRESS__ || __has_feature(address_sanitizer)
#define CHECKS_FOR_LEAKS true
#else
#define CHECKS_FOR_LEAKS false
#endif

struct session_manager {
    struct catalog catalog;
    struct tunnels tunnels;

    struct live_learner *learner;
    struct importer *importer;
    struct open5gs *open5gs;
    struct database db;
    struct admission_log *admission_log;
    struct session_fanout *fanout;

    struct wall_clock clock;
    struct ageing ageing;
    long long int watching_since; /* Since when some switch has answered. */
    long long int next_ageing;
};

static void
ask_switches(const struct tunnel_id *id, void *fanout)
{
    session_fanout_ask(fanout, id);
}

static void
note_traffic(const struct tunnel_id *id, uint32_t idle_seconds, void *m_)
{
    struct session_manager *m = m_;

    ageing_note_traffic(&m->ageing, id,
                        wall_clock_now(&m->clock) - idle_seconds * 1000000LL);
}

/* A bridge goes by its name and by its target, since either can name it. */
static void
open_database(struct session_manager *m,
              const struct database_options *options,
              const struct reconciler reconcilers[], size_t n)
{
    struct svec bridges = SVEC_EMPTY_INITIALIZER;

    for (size_t i = 0; i < n; i++) {
        const struct channel *ch = &reconcilers[i].bridge.channel;

        svec_add(&bridges, ch->name);
        svec_add(&bridges, rconn_get_target(ch->rconn));
    }
    database_open(&m->db, options, &bridges, &m->catalog);
    svec_destroy(&bridges);
}

/* Returns a manager for the bridges of the 'n' 'reconcilers', which must
 * outlive it.  'sniffer' is as for live_learner_create().  Call
 * session_manager_set_profile() next. */
struct session_manager *
session_manager_create(const struct database_options *options,
                       struct sniffer *sniffer,
                       const struct reconciler reconcilers[], size_t n)
{
    struct session_manager *m = xzalloc(sizeof *m);

    catalog_init(&m->catalog);
    tunnels_init(&m->tunnels, &m->catalog);
    wall_clock_init(&m->clock);
    m->learner = live_learner_create(&m->catalog, sniffer, m->clock.epoch);
    m->importer = importer_create(&m->catalog);
    m->open5gs = open5gs_create(&m->catalog, m->importer, m->learner);
    open_database(m, options, reconcilers, n);
    m->admission_log = admission_log_create(&m->tunnels, options->file,
                                            reconcilers->bridge.channel.name);
    m->fanout =
        session_fanout_create(reconcilers, n, &m->tunnels, note_traffic, m);
    m->ageing = (struct ageing) {
        .tunnels = &m->tunnels, .ask = ask_switches, .aux = m->fanout};
    return m;
}

/* Ends 'm' for the process's exit, and hands its capture over.  Leaves the
 * sessions to the kernel, since freeing them would delay a restart. */
void
session_manager_destroy(struct session_manager *m)
{
    if (!m) {
        return;
    }
    session_fanout_destroy(m->fanout);
    open5gs_destroy(m->open5gs);
    importer_destroy(m->importer);
    database_close(&m->db);
    admission_log_destroy(m->admission_log);
    live_learner_hand_over(m->learner);
    if (CHECKS_FOR_LEAKS) {
        live_learner_destroy(m->learner);
        tunnels_destroy(&m->tunnels);
        catalog_destroy(&m->catalog);
        free(m);
    }
}

/* Makes 'm' follow 'profile', which must last until the next call. */
void
session_manager_set_profile(struct session_manager *m,
                            const struct profile *profile)
{
    const struct learn_config *config = &profile->learn;

    live_learner_configure(m->learner, config);
    importer_set_config(m->importer, config);
    open5gs_set_url(m->open5gs, config->open5gs);
    store_configure(m->db.store, profile,
                    profile->radios.given && !m->db.server);
    if (profile->radios.given && m->db.server) {
        VLOG_WARN("\"radios\" selects nothing without --db");
    }
    if (config->given && !learn_config_has_source(config) && m->db.server) {
        VLOG_WARN("nothing is learned, since \"learn\" has no \"interface\"");
    }
    m->ageing.idle_seconds = config->idle_seconds;
    m->ageing.only_imported = !config->interface;

    /* A private database has no sessions but our own. */
    if (tunnels_configure(&m->tunnels, profile,
                          TUNNELS_RATES
                              | (m->db.server ? 0 : TUNNELS_OWN_GATEWAYS))) {
        admission_log_rewrite(m->admission_log);
        session_fanout_restart(m->fanout);
    }
}

/* Returns true if this daemon ages out sessions: if it learns any itself, or
 * has a private database.  Without an interface it ages only its imports. */
bool
session_manager_removes_sessions(const struct session_manager *m)
{
    return live_learner_has_interface(m->learner)
           || open5gs_has_url(m->open5gs) || m->db.server;
}

/* Learns from a batch of captured packets.  Returns true if more are
 * waiting. */
static bool
run_learner(struct session_manager *m)
{
    importer_begin_live(m->importer, wall_clock_now(&m->clock),
                        live_learner_whole_since(m->learner));

    bool has_more = live_learner_run(m->learner);
    importer_end_live(m->importer);
    return has_more;
}

static void
run_switches(struct session_manager *m)
{
    bool has_all = database_has_all(&m->db);

    if (has_all && admission_log_run(m->admission_log)) {
        session_fanout_restart(m->fanout);
    }
    if (database_can_sync(&m->db)) {
        session_fanout_run(m->fanout, has_all);
    }
}

/* Follows a step of the time of day.  Only the daemon that learns the sessions
 * moves the times in them. */
static void
run_clock(struct session_manager *m)
{
    long long int step = wall_clock_run(&m->clock);

    if (step) {
        live_learner_set_epoch(m->learner, m->clock.epoch);
        if (session_manager_removes_sessions(m)) {
            ageing_step_clock(&m->ageing, wall_clock_now(&m->clock), step);
        }
    }
}

/* Ages out idle sessions.  Only the daemon that learns the sessions removes
 * them, and only after it has had the time to ask a switch for their
 * traffic. */
static void
run_ageing(struct session_manager *m)
{
    long long int idle_msec = m->ageing.idle_seconds * 1000LL;
    long long int now = time_msec();

    if (now < m->next_ageing) {
        return;
    }
    m->next_ageing = now + AGE_MSEC;

    /* After a long stall of this process, every session looks old. */
    long long int wall = wall_clock_now(&m->clock);
    bool has_stalled =
        wall - m->ageing.last_run > (idle_msec / 4 + 1000) * 1000;
    if (has_stalled || !session_fanout_any_connected(m->fanout)
        || !store_is_loaded(m->db.store)) {
        m->watching_since = now;
    }
    ageing_run(&m->ageing, wall,
               session_manager_removes_sessions(m)
                   && now - m->watching_since > idle_msec / 2);
}

static void
run_database(struct session_manager *m)
{
    database_run(&m->db, live_learner_has_interface(m->learner));
    if (database_has_all(&m->db)) {
        live_learner_note_loaded(m->learner);
    }
}

void
session_manager_run(struct session_manager *m)
{
    run_clock(m);
    session_fanout_run_use(m->fanout);
    live_learner_run_capture(m->learner);
    if (database_is_usable(&m->db)) {
        run_learner(m);
        open5gs_run(m->open5gs, wall_clock_now(&m->clock));
        run_ageing(m);
    }

    /* What was just learned does not wait for the database's turn. */
    run_switches(m);
    run_database(m);
    if (database_is_usable(&m->db)) {
        /* Before the admission log, whose verdicts a rehearsal could upset. */
        live_learner_resume(m->learner);
    }
    run_switches(m);
}

void
session_manager_wait(struct session_manager *m)
{
    wall_clock_wait(&m->clock);
    session_fanout_wait_use(m->fanout);
    database_wait(&m->db);

    bool wakes_soon =
        live_learner_wait(m->learner, database_is_usable(&m->db));
    if (!database_is_usable(&m->db)) {
        return;
    }
    open5gs_wait(m->open5gs);

    /* A switch's answer is not worth a wakeup unless more tunnels wait. */
    if (database_can_sync(&m->db)
        && (!wakes_soon || session_fanout_has_pending(m->fanout))) {
        session_fanout_wait(m->fanout);
    }
    if (catalog_count(&m->catalog) > m->catalog.n_sessions[ORIGIN_STATIC]) {
        poll_timer_wait_until(m->next_ageing);
    }
}

/* Writes to the database, and to the switches, for up to STOP_TICK_MSEC.
 * Returns true once every session is saved. */
static bool
save_some(struct session_manager *m)
{
    long long int deadline = time_msec() + STOP_TICK_MSEC;

    for (;;) {
        run_database(m);
        run_switches(m);
        if (database_is_flushed(&m->db) || time_msec() >= deadline) {
            return database_is_safe(&m->db);
        }
        database_wait(&m->db);
        if (database_can_sync(&m->db)) {
            session_fanout_wait(m->fanout);
        }
        poll_timer_wait_until(deadline);
        poll_block();
    }
}

/* Returns the time_msec() until which 'm' should still run before
 * session_manager_stop(). */
long long int
session_manager_prepare_stop(struct session_manager *m)
{
    return database_is_usable(&m->db) ? live_learner_prepare_stop(m->learner)
                                      : 0;
}

/* Learns what has been captured, and saves the sessions for as long as that
 * makes progress.  Returns true if all are saved, and otherwise logs an error
 * and returns false. */
bool
session_manager_stop(struct session_manager *m)
{
    while (database_is_usable(&m->db) && run_learner(m)) {
    }

    long long int progress = time_msec();
    database_prepare_stop(&m->db);
    for (size_t n = database_count_unsaved(&m->db); !save_some(m);) {
        const char *error = database_error(&m->db);

        if (database_count_unsaved(&m->db) < n) {
            progress = time_msec();
            sd_notify(0, EXTEND_TIMEOUT);
        }
        n = database_count_unsaved(&m->db);
        if (time_msec() - progress
            > (error ? STOP_ERROR_MSEC : STOP_IDLE_MSEC)) {
            VLOG_ERR("cannot save %zu of the sessions before stopping: %s",
                     n ? n : catalog_count(&m->catalog),
                     error ? error : "the database makes no progress");
            return false;
        }
    }
    return true;
}

/* As session_fanout_ask_use().  Only session_manager_run() calls 'cb'. */
void
session_manager_ask_use(struct session_manager *m,
                        const struct flow_use uses[], size_t n,
                        flow_use_cb *cb, void *aux)
{
    session_fanout_ask_use(m->fanout, uses, n, cb, aux);
}

const struct tunnels *
session_manager_get_tunnels(const struct session_manager *m)
{
    return &m->tunnels;
}

const struct learner *
session_manager_get_learner(const struct session_manager *m)
{
    return live_learner_get_learner(m->learner);
}

struct importer *
session_manager_get_importer(const struct session_manager *m)
{
    return m->importer;
}

/* Returns the time in microseconds since 1970. */
long long int
session_manager_time_of_day(const struct session_manager *m)
{
    return wall_clock_now(&m->clock);
}

/* Returns true while stored sessions are on their way from the database. */
bool
session_manager_is_loading(const struct session_manager *m)
{
    return !database_is_usable(&m->db);
}

/* Returns true once the stored sessions are loaded, or cannot be. */
bool
session_manager_is_settled(const struct session_manager *m)
{
    return !database_is_starting(&m->db);
}

/* Returns the member "sessions" of the daemon's status. */
struct json *
session_manager_to_json(const struct session_manager *m)
{
    struct json *json = json_object_create();
    struct json *counts = json_object_create();

    for (int i = 0; i < N_ORIGINS; i++) {
        json_put_count(counts, origin_name(i), m->catalog.n_sessions[i]);
    }
    json_object_put(json, "counts", counts);
    json_put_count(json, "flows", m->catalog.n_flows);
    json_put_count(json, "aged_out", m->ageing.n_aged);
    json_object_put(json, "guarantees",
                    m->tunnels.admission
                        ? admission_to_json(m->tunnels.admission)
                        : json_null_create());
    json_object_put(
        json, "database",
        database_to_json(&m->db, admission_log_notice(m->admission_log)));
    live_learner_put_json(m->learner, json);
    json_object_put(json, "open5gs", open5gs_to_json(m->open5gs));
    return json;
}

/* Returns the "session_table" in the status of the bridge with this index. */
struct json *
session_manager_bridge_to_json(const struct session_manager *m, size_t bridge)
{
    return session_fanout_to_json(m->fanout, bridge);
}
