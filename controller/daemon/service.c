/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "daemon/service.h"

#include "daemon/capture/sniffer.h"
#include "daemon/status/unknown.h"
#include "lib/json-member.h"
#include "lib/json-put.h"
#include "lib/text-decode.h"
#include "openvswitch/poll-loop.h"
#include "openvswitch/vlog.h"
#include "util.h"

VLOG_DEFINE_THIS_MODULE(service);

/* Initializes 's', loads the profile in 'file_name', and starts to capture as
 * soon as that is parsed.  Returns true if successful.  Either way,
 * 's->report' has the profile's errors and warnings, and the caller must call
 * service_destroy(). */
bool
service_init(struct service *s, const char *file_name,
             const struct target_options *target_options)
{
    *s = (struct service) {.file_name = abs_file_name(NULL, file_name),
                           .target_options = *target_options};

    load_read(file_name, &s->current, &s->report);

    const struct profile *profile = s->current.profile;
    if (profile && profile->learn.interface) {
        s->sniffer = sniffer_create(&profile->learn);
    }
    return load_compile(file_name, target_options, &s->current, &s->report);
}

/* Starts to manage the bridges in 'names', and the sessions. */
void
service_begin(struct service *s, const struct svec *names,
              const struct database_options *options)
{
    s->n_reconcilers = names->n;
    s->reconcilers = xcalloc(names->n, sizeof *s->reconcilers);
    s->was_working = xcalloc(names->n, sizeof *s->was_working);
    for (size_t i = 0; i < names->n; i++) {
        reconciler_init(&s->reconcilers[i], names->names[i],
                        s->current.programs, s->file_name);
    }
    s->sessions = session_manager_create(options, s->sniffer, s->reconcilers,
                                         s->n_reconcilers);
    s->sniffer = NULL;
    session_manager_set_profile(s->sessions, s->current.profile);
}

void
service_destroy(struct service *s)
{
    session_manager_destroy(s->sessions);
    sniffer_destroy(s->sniffer);
    for (size_t i = 0; i < s->n_reconcilers; i++) {
        reconciler_destroy(&s->reconcilers[i]);
    }
    loaded_clear(&s->current);
    loaded_clear(&s->previous);
    ds_destroy(&s->report);
    free(s->was_working);
    free(s->reconcilers);
    free(s->file_name);
    free(s->error);
}

static void
distribute_profile(struct service *s, enum service_phase phase)
{
    for (size_t i = 0; i < s->n_reconcilers; i++) {
        reconciler_set_programs(&s->reconcilers[i], s->current.programs);
    }
    session_manager_set_profile(s->sessions, s->current.profile);
    s->phase = phase;
}

/* Records that a reload is refused, for the reason that is in 's->report'. */
static void
refuse(struct service *s)
{
    struct ds reason = DS_EMPTY_INITIALIZER;

    /* The report may quote part of a character, and will go into JSON. */
    text_decode(s->report.string, s->report.length, &reason);
    ds_chomp(&reason, '\n');
    VLOG_ERR("the old profile stays in force: %s", ds_cstr(&reason));

    ds_clear(&s->report);
    ds_put_format(&s->report, "%s\nThe old profile stays in force.\n",
                  ds_cstr(&reason));
    free(s->error);
    s->error = ds_steal_cstr(&reason);
    s->n_refused++;
}

/* Starts to reload the profile.  The phase must be SERVICE_RUNNING, and
 * returns to that when the reload is over. */
void
service_reload(struct service *s)
{
    struct loaded new;

    VLOG_INFO("reloading %s", s->file_name);
    s->n_reloads++;
    s->all_applied = false;
    ds_clear(&s->report);
    if (!load_program(s->file_name, &s->target_options, &new, &s->report)) {
        refuse(s);
        return;
    }
    if (s->report.length) {
        VLOG_WARN("%.*s", (int) s->report.length - 1, s->report.string);
    }

    for (size_t i = 0; i < s->n_reconcilers; i++) {
        s->was_working[i] = s->reconcilers[i].state != RECONCILER_FAILED;
    }
    s->previous = s->current;
    s->current = new;
    distribute_profile(s, SERVICE_RELOADING);
}

static void
report_bridge(struct service *s, const struct reconciler *r)
{
    ds_put_format(&s->report, "%s: %s: %s\n", r->bridge.channel.name,
                  reconciler_state_name(r->state), r->detail);
}

/* Once every bridge has answered a reload, either finishes it or starts to put
 * the old profile back. */
static void
end_reload(struct service *s)
{
    for (size_t i = 0; i < s->n_reconcilers; i++) {
        if (s->was_working[i]
            && s->reconcilers[i].state == RECONCILER_FAILED) {
            struct loaded refused = s->current;

            report_bridge(s, &s->reconcilers[i]);
            refuse(s);
            s->current = s->previous;
            s->previous = refused;
            distribute_profile(s, SERVICE_REVERTING);
            return;
        }
    }

    s->all_applied = true;
    for (size_t i = 0; i < s->n_reconcilers; i++) {
        report_bridge(s, &s->reconcilers[i]);
        s->all_applied &= s->reconcilers[i].state == RECONCILER_APPLIED;
    }
    if (!s->all_applied) {
        ds_put_cstr(
            &s->report,
            "The new profile goes on each bridge as soon as it can.\n");
    }
    free(s->error);
    s->error = NULL;
    s->phase = SERVICE_RUNNING;
}

static bool
is_settled(const struct service *s)
{
    for (size_t i = 0; i < s->n_reconcilers; i++) {
        if (!reconciler_is_settled(&s->reconcilers[i])) {
            return false;
        }
    }
    return session_manager_is_settled(s->sessions);
}

void
service_run(struct service *s)
{
    for (size_t i = 0; i < s->n_reconcilers; i++) {
        reconciler_set_trial(&s->reconcilers[i], s->phase == SERVICE_RELOADING
                                                     && s->was_working[i]);
        reconciler_run(&s->reconcilers[i]);
    }
    session_manager_run(s->sessions);
    if (s->phase == SERVICE_RELOADING && is_settled(s)) {
        end_reload(s);
    }
    if (s->phase != SERVICE_RELOADING && is_settled(s)) {
        loaded_clear(&s->previous);
        s->phase = SERVICE_RUNNING;
    }
}

void
service_wait(struct service *s)
{
    for (size_t i = 0; i < s->n_reconcilers; i++) {
        reconciler_wait(&s->reconcilers[i]);
    }
    session_manager_wait(s->sessions);
    if (s->phase != SERVICE_RUNNING && is_settled(s)) {
        poll_immediate_wake();
    }
}

/* Returns the daemon's status, from which the text and the metrics are made
 * too. */
struct json *
service_to_json(const struct service *s)
{
    struct json *json = json_object_create();
    struct json *profile = json_object_create();
    struct json *bridges = json_array_create_empty();

    json_put_text(profile, "file", s->file_name);
    json_put_text(profile, "error", s->error);
    json_put_count(profile, "reloads", s->n_reloads);
    json_put_count(profile, "refused_reloads", s->n_refused);

    for (size_t i = 0; i < s->n_reconcilers; i++) {
        struct json *bridge = reconciler_to_json(&s->reconcilers[i]);

        json_object_put(bridge, "session_table",
                        session_manager_bridge_to_json(s->sessions, i));
        json_array_add(bridges, bridge);
    }
    json_object_put(json, "profile", profile);
    json_object_put(json, "sessions", session_manager_to_json(s->sessions));
    json_object_put(json, "bridges", bridges);
    return json;
}

/* Adds each bridge's tunnels without a class to 'status', which is from
 * service_to_json().  Finding the reasons may visit every session. */
void
service_put_unknown(const struct service *s, struct json *status)
{
    const struct json *bridges = json_member(status, "bridges");
    struct unknown_context context = {
        s->current.policy, session_manager_get_tunnels(s->sessions),
        session_manager_get_learner(s->sessions)};

    for (size_t i = 0; i < s->n_reconcilers; i++) {
        unknown_put_json(&s->reconcilers[i].datapath, &context,
                         CONST_CAST(struct json *, json_array_at(bridges, i)));
    }
}

/* Adds to 'json' the profile's name, and for each bridge whether it marks by
 * that profile and the sessions. */
void
service_put_summary(const struct service *s, struct json *json)
{
    struct json *bridges = json_array_create_empty();

    for (size_t i = 0; i < s->n_reconcilers; i++) {
        const struct reconciler *r = &s->reconcilers[i];
        struct json *bridge = json_object_create();

        json_put_text(bridge, "name", r->bridge.channel.name);
        json_put_text(bridge, "state", reconciler_state_name(r->state));
        json_object_put(bridge, "session_table",
                        session_manager_bridge_to_json(s->sessions, i));
        json_array_add(bridges, bridge);
    }
    json_put_text(json, "profile", s->file_name);
    json_object_put(json, "bridges", bridges);
}
