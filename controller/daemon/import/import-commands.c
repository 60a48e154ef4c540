/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "daemon/import/import-commands.h"

#include "daemon/service.h"
#include "daemon/sessions/reply.h"
#include "lib/encode.h"
#include "lib/json-put.h"
#include "profile/yaml/redact.h"
#include "sessions/import/importer.h"
#include "sessions/store/row.h"
#include "util.h"

/* Returns true if 's' can import sessions.  Otherwise refuses 'conn'. */
static bool
can_import(struct unixctl_conn *conn, const struct service *s)
{
    const char *refusal = NULL;

    if (!service_get_loaded(s)->profile->learn.given) {
        refusal = "qosmapd's profile has no \"learn\"; add that, and reload";
    } else if (session_manager_is_loading(s->sessions)) {
        refusal = REPLY_LOADING;
    } else if (!session_manager_removes_sessions(s->sessions)) {
        refusal = "this qosmapd learns nothing itself; choose the one that "
                  "does with --unixctl";
    }
    if (refusal) {
        unixctl_command_reply_error(conn, refusal);
    }
    return !refusal;
}

/* Returns the text of the profile in hexadecimal, for the caller to free.
 * Leaves out the password of "open5gs", since replies may be logged and the
 * client does not need it. */
static char *
encode_profile(const struct loaded *loaded)
{
    struct ds text = DS_EMPTY_INITIALIZER;

    redact_document(loaded->text.string, loaded->text.length, &text);

    char *hex = xzalloc(2 * text.length + 1);
    encode_hex(hex, (const uint8_t *) text.string, text.length);
    ds_destroy(&text);
    return hex;
}

static void
command_profile(struct unixctl_conn *conn, int argc OVS_UNUSED,
                const char *argv[] OVS_UNUSED, void *service)
{
    const struct service *s = service;

    if (can_import(conn, s)) {
        struct json *reply = json_object_create();
        char *hex = encode_profile(service_get_loaded(s));

        json_object_put(reply, "profile", json_string_create_nocopy(hex));
        json_put_count(
            reply, "since",
            importer_live_since(session_manager_get_importer(s->sessions)));
        reply_json(conn, reply);
    }
}

/* Offers the session in 'text', and adds the result to 'counts'.  Returns
 * false if 'text' is not a protocol's session. */
static bool
offer_row(struct session_manager *m, const char *text, long long int as_of,
          uint64_t counts[N_IMPORT_RESULTS])
{
    struct json *row = json_from_string(text);
    struct session *s;

    free(row_json_to_session(row, &s));
    json_destroy(row);
    if (!s || s->origin >= N_PROTOCOLS) {
        session_destroy(s);
        return false;
    }
    counts[importer_offer(session_manager_get_importer(m), s, as_of,
                          session_manager_time_of_day(m))]++;
    return true;
}

static void
command_import(struct unixctl_conn *conn, int argc, const char *argv[],
               void *service)
{
    const struct service *s = service;
    uint64_t counts[N_IMPORT_RESULTS] = {0};
    long long int as_of;

    if (!can_import(conn, s)) {
        return;
    }

    bool ok = str_to_llong(argv[1], 10, &as_of) && as_of >= 0;
    for (int i = 2; ok && i < argc; i++) {
        ok = offer_row(s->sessions, argv[i], as_of, counts);
    }
    if (!ok) {
        unixctl_command_reply_error(conn, REPLY_BAD_ARGUMENTS);
        return;
    }

    struct json *reply = json_object_create();
    for (int i = 0; i < N_IMPORT_RESULTS; i++) {
        json_put_count(reply, import_result_name(i), counts[i]);
    }
    reply_json(conn, reply);
}

void
import_commands_register(struct service *s)
{
    unixctl_command_register("sessions/import-profile", "", 0, 0,
                             command_profile, s);
    unixctl_command_register("sessions/import", "TIME ROW...", 2,
                             1 + IMPORT_MAX_ROWS, command_import, s);
}
