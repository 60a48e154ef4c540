/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "daemon/import/open5gs.h"

#include "daemon/capture/live-learner.h"
#include "daemon/import/http-client.h"
#include "learn/learner.h"
#include "learn/pdu-info.h"
#include "lib/json-member.h"
#include "lib/json-put.h"
#include "openvswitch/poll-loop.h"
#include "openvswitch/vlog.h"
#include "sessions/import/withhold.h"
#include "sset.h"
#include "timeval.h"
#include "util.h"

VLOG_DEFINE_THIS_MODULE(open5gs);

#define PATH "/pdu-info"

#define MAX_PAGES 20000
#define MAX_FETCH_MINUTES 10
#define MAX_REPEATS 2 /* Of a list that has new sessions. */

#define MIN_PAUSE_MSEC 1000
#define PAUSE_FACTOR 9
#define MAX_BACKOFF_MSEC 60000
#define GBR_MSEC 10000
#define CHECK_MSEC 1000

/* How far the SMF's list may lag behind the signalling. */
#define LAG_USEC 1000000

#define PARTS_PER_RUN 16

/* What becomes of the sessions that a fetch has not confirmed. */
enum sweep {
    SWEEP_GBR,     /* They lose their GBR flows. */
    SWEEP_SUSPECT, /* They become suspect, or end if they already are. */
    SWEEP_END,
};

struct open5gs {
    struct catalog *catalog;
    struct importer *importer;
    const struct live_learner *learner;
    char *url; /* Ends in PATH.  May be NULL. */

    /* The fetch under way, if 'client' is nonnull. */
    struct http_client *client;
    long long int started;
    long long int busy_msec; /* How long the pages before 'page' took. */
    long long int page;
    long long int asked; /* The time of day when 'page' was asked for. */
    long long int now;   /* The time of day. */
    struct sset confirmed;
    bool has_news;
    bool has_gbr;
    uint64_t counts[N_IMPORT_RESULTS];

    /* The sweep under way, unless 'part' is CATALOG_N_PARTS. */
    enum sweep sweep;
    size_t part;

    /* The next fetch is at the later of these times. */
    long long int due;
    long long int earliest;
    long long int backoff;
    int n_repeats;

    /* The capture and the signalling, as of the last check. */
    long long int next_check;
    bool was_down;
    long long int n_lost;
    uint64_t n_hints;

    char *error; /* Of the last fetch. */
    uint64_t n_fetches;
    uint64_t n_failures;
};

/* The arguments must outlive the result. */
struct open5gs *
open5gs_create(struct catalog *catalog, struct importer *importer,
               const struct live_learner *learner)
{
    struct open5gs *o = xzalloc(sizeof *o);

    o->catalog = catalog;
    o->importer = importer;
    o->learner = learner;
    o->sweep = SWEEP_END;
    sset_init(&o->confirmed);
    return o;
}

void
open5gs_destroy(struct open5gs *o)
{
    http_client_destroy(o->client);
    sset_destroy(&o->confirmed);
    free(o->url);
    free(o->error);
    free(o);
}

static char *
complete_url(const char *url)
{
    int length = (int) strlen(url);
    int n = strlen(PATH);

    length -= url[length - 1] == '/';
    length -= length > n && !strncmp(&url[length - n], PATH, n) ? n : 0;
    return xasprintf("%.*s" PATH, length, url);
}

/* Returns the URL without its user and password, for the caller to free. */
static char *
get_public_url(const struct open5gs *o)
{
    const char *at = strrchr(o->url, '@');

    return at ? xasprintf("%.*s://%s", (int) strcspn(o->url, ":"), o->url,
                          at + 1)
              : xstrdup(o->url);
}

/* Has 'o' read 'url', as the profile gives it.  If that is NULL, removes the
 * sessions that this daemon has fetched. */
void
open5gs_set_url(struct open5gs *o, const char *url)
{
    char *new = url ? complete_url(url) : NULL;

    if (!nullable_string_is_equal(new, o->url)) {
        http_client_destroy(o->client);
        o->client = NULL;
        free(o->error);
        o->error = NULL;
        sset_clear(&o->confirmed);
        o->sweep = SWEEP_END;
        o->part = new ? CATALOG_N_PARTS : 0;
        o->due = o->earliest = o->backoff = o->n_repeats = 0;
    }
    free(o->url);
    o->url = new;
}

/* Fetching. */

static void
ask_for_page(struct open5gs *o)
{
    /* The pager's own link to the next page drops the size. */
    char *url = xasprintf("%s?page=%lld&page_size=%d", o->url, o->page,
                          PDU_INFO_PAGE_SIZE);

    o->asked = o->now;
    o->busy_msec = time_msec() - o->started;
    http_client_get(o->client, url);
    free(url);
}

static void
begin_fetch(struct open5gs *o)
{
    o->client = http_client_create();
    o->started = time_msec();
    o->due = LLONG_MAX;
    o->page = 0;
    o->has_news = o->has_gbr = false;
    memset(o->counts, 0, sizeof o->counts);
    ask_for_page(o);
}

static void
take_session(struct session *s, void *open5gs)
{
    struct open5gs *o = open5gs;
    char *name = xstrdup(s->name);
    bool is_new = !catalog_get(o->catalog, name);
    bool has_gbr = session_may_have_gbr(s);
    enum import_result result =
        importer_offer(o->importer, s, o->asked - LAG_USEC, o->now);

    o->counts[result]++;
    if (result != IMPORT_YIELDED && result != IMPORT_OVER_LIMIT) {
        sset_add(&o->confirmed, name);
        o->has_news |= is_new;
        o->has_gbr |= has_gbr;
    }
    if (result == IMPORT_WITHOUT_GBR) {
        o->due = 0;
    }
    free(name);
}

static void
note_failure(struct open5gs *o, const char *error)
{
    if (!nullable_string_is_equal(error, o->error)) {
        char *url = get_public_url(o);

        VLOG_WARN("cannot read %s (%s)", url, error);
        free(url);
    }
    o->n_failures++;
    o->backoff = MIN(MAX(2 * o->backoff, MIN_PAUSE_MSEC), MAX_BACKOFF_MSEC);
    o->earliest = time_msec() + MAX(o->backoff, PAUSE_FACTOR * o->busy_msec);
    o->due = 0;
    o->sweep = SWEEP_GBR;
}

static void
note_success(struct open5gs *o)
{
    long long int now = time_msec();

    o->n_fetches++;
    o->backoff = 0;
    o->earliest = now + MAX(PAUSE_FACTOR * (now - o->started), MIN_PAUSE_MSEC);
    if (o->page && o->has_news && o->n_repeats++ < MAX_REPEATS) {
        o->due = 0;
    } else {
        o->n_repeats = 0;
    }
    if (o->has_gbr) {
        o->due = MIN(o->due, now + GBR_MSEC);
    }
    o->sweep = o->page ? SWEEP_SUSPECT : SWEEP_END;
}

/* Takes ownership of 'error', which is NULL after the last page. */
static void
end_fetch(struct open5gs *o, char *error)
{
    if (error) {
        note_failure(o, error);
    } else {
        note_success(o);
    }
    free(o->error);
    o->error = error;
    http_client_destroy(o->client);
    o->client = NULL;
    o->part = 0;
}

static void
run_fetch(struct open5gs *o)
{
    bool has_next = false;
    const char *body;
    char *error;

    if (!http_client_run(o->client, &body, &error)) {
        return;
    }
    if (!error) {
        error = nullable_xstrdup(
            pdu_info_decode(body, o->page, take_session, o, &has_next));
    }
    if (error || !has_next) {
        end_fetch(o, error);
    } else if (++o->page == MAX_PAGES) {
        end_fetch(o, xasprintf("the list has over %d pages", MAX_PAGES));
    } else if (time_msec() - o->started > MAX_FETCH_MINUTES * 60000LL) {
        end_fetch(
            o, xasprintf("the list takes over %d minutes", MAX_FETCH_MINUTES));
    } else {
        ask_for_page(o);
    }
}

/* Sweeping. */

static void
collect_name(const struct session *s, void *names)
{
    if (s->origin == ORIGIN_OPEN5GS && !s->is_copy) {
        svec_add(names, s->name);
    }
}

static void
sweep_session(struct open5gs *o, const struct session *s)
{
    if (o->sweep == SWEEP_GBR) {
        importer_distrust(o->importer, s, false);
    } else if (o->sweep == SWEEP_END || session_is_suspect(s)) {
        catalog_remove(o->catalog, s);
    } else {
        importer_distrust(o->importer, s, true);
        o->due = 0;
    }
}

static void
run_sweep(struct open5gs *o)
{
    struct svec names = SVEC_EMPTY_INITIALIZER;

    if (!o->catalog->n_sessions[ORIGIN_OPEN5GS]) {
        o->part = CATALOG_N_PARTS;
    }
    for (int i = 0; i < PARTS_PER_RUN && o->part < CATALOG_N_PARTS; i++) {
        catalog_visit_part(o->catalog, o->part++, collect_name, &names);
    }
    for (size_t i = 0; i < names.n; i++) {
        if (!sset_find_and_delete(&o->confirmed, names.names[i])) {
            sweep_session(o, catalog_get(o->catalog, names.names[i]));
        }
    }
    svec_destroy(&names);
    if (o->part == CATALOG_N_PARTS) {
        sset_clear(&o->confirmed);
    }
}

/* Makes a fetch due if signalling was lost, or may have been about a session
 * that only the SMF has given. */
static void
check_signalling(struct open5gs *o)
{
    struct json *status = json_object_create();

    live_learner_put_json(o->learner, status);

    const struct json *capture = json_member(status, "capture");
    bool is_down = json_member_text(capture, "error");
    long long int n_lost = json_member_integer(capture, "dropped_packets", 0)
                           + json_member_integer(capture, "outages", 0);
    uint64_t n_hints = importer_count_outdated(o->importer)
                       + learner_count(live_learner_get_learner(o->learner),
                                       LEARN_NO_SESSION);

    if ((o->was_down && !is_down) || n_lost > o->n_lost
        || (n_hints > o->n_hints && o->catalog->n_sessions[ORIGIN_OPEN5GS])) {
        o->due = 0;
    }
    o->was_down = is_down;
    o->n_lost = n_lost;
    o->n_hints = n_hints;
    o->next_check = time_msec() + CHECK_MSEC;
    json_destroy(status);
}

/* 'time_of_day' is in microseconds since 1970. */
void
open5gs_run(struct open5gs *o, long long int time_of_day)
{
    o->now = time_of_day;
    if (o->url && time_msec() >= o->next_check) {
        check_signalling(o);
    }
    if (o->url && o->client) {
        run_fetch(o);
    } else if (o->part < CATALOG_N_PARTS) {
        run_sweep(o);
    } else if (o->url && time_msec() >= MAX(o->due, o->earliest)) {
        begin_fetch(o);
    }
}

void
open5gs_wait(const struct open5gs *o)
{
    if (o->client) {
        http_client_wait(o->client);
    } else if (o->part < CATALOG_N_PARTS) {
        poll_immediate_wake();
    } else if (o->url) {
        poll_timer_wait_until(MIN(MAX(o->due, o->earliest), o->next_check));
    }
}

bool
open5gs_has_url(const struct open5gs *o)
{
    return o->url;
}

/* Returns the member "open5gs" of the status. */
struct json *
open5gs_to_json(const struct open5gs *o)
{
    if (!o->url) {
        return json_null_create();
    }

    struct json *json = json_object_create();
    bool is_busy = o->client || o->part < CATALOG_N_PARTS;

    json_object_put(json, "url", json_string_create_nocopy(get_public_url(o)));
    json_put_text(json, "state",
                  is_busy  ? "fetching"
                  : o->due ? "idle"
                           : "waiting");
    json_put_text(json, "error", o->error);
    json_put_count(json, "fetches", o->n_fetches);
    json_put_count(json, "failures", o->n_failures);
    for (int i = 0; i < N_IMPORT_RESULTS; i++) {
        json_put_count(json, import_result_name(i), o->counts[i]);
    }
    return json;
}
