/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "daemon/sessions/tunnel-commands.h"

#include "daemon/sessions/reply.h"
#include "daemon/sessions/session-manager.h"
#include "learn/reason.h"
#include "lib/json-member.h"
#include "lib/json-put.h"
#include "sessions/store/row.h"
#include "sessions/tunnels/tunnels.h"
#include "sset.h"
#include "unixctl.h"
#include "util.h"

/* Adds the row of 's' to 'reply', unless its name is in 'added'. */
static void
add_row(struct json *reply, struct sset *added, const struct session *s)
{
    if (sset_add(added, s->name)) {
        json_array_add(json_member(reply, "rows"), row_json_of(s));
    }
}

static void
add_tunnel(struct json *reply, struct sset *added,
           const struct tunnels *tunnels, const struct tunnel_id *id)
{
    struct gbr_verdict verdicts[TUNNEL_MAX_ENTRIES];
    struct inheritance inherited;
    size_t n;
    struct claim *claims = tunnels_get_claims(tunnels, id, &n);

    if (!n) {
        free(claims);
        return;
    }
    for (size_t i = 0; i < n; i++) {
        add_row(reply, added, claims[i].session);
    }
    free(claims);

    tunnels_find_inheritance(tunnels, id, &inherited);
    for (size_t i = 0; i < inherited.n_sessions; i++) {
        add_row(reply, added, inherited.sessions[i]);
    }

    n = tunnels_get_verdicts(tunnels, id, verdicts);
    for (size_t i = 0; i < n; i++) {
        json_array_add(json_member(reply, verdicts[i].is_admitted ? "admitted"
                                                                  : "demoted"),
                       json_integer_create((long long int) verdicts[i].id));
    }
}

static void
command_sessions(struct unixctl_conn *conn, int argc, const char *argv[],
                 void *m)
{
    struct sset added = SSET_INITIALIZER(&added);
    struct json *reply = json_object_create();
    const char *error = session_manager_is_loading(m) ? REPLY_LOADING : NULL;

    json_object_put(reply, "rows", json_array_create_empty());
    json_object_put(reply, "admitted", json_array_create_empty());
    json_object_put(reply, "demoted", json_array_create_empty());
    for (int i = 1; i < argc && !error; i++) {
        struct tunnel_id id;

        if (tunnel_id_from_text(argv[i], &id)) {
            add_tunnel(reply, &added, session_manager_get_tunnels(m), &id);
        } else {
            error = REPLY_BAD_ARGUMENTS;
        }
    }
    if (error) {
        unixctl_command_reply_error(conn, error);
        json_destroy(reply);
    } else {
        reply_json(conn, reply);
    }
    sset_destroy(&added);
}

static void
command_reason(struct unixctl_conn *conn, int argc OVS_UNUSED,
               const char *argv[], void *m)
{
    struct unclassified u = {.qfi = 0};

    if (!tunnel_id_from_text(argv[1], &u.tunnel)
        || !prefix_parse(argv[2], &u.sender)
        || !str_to_int(argv[3], 10, &u.qfi)) {
        unixctl_command_reply_error(conn, REPLY_BAD_ARGUMENTS);
        return;
    }

    struct json *reply = json_object_create();
    reasons_find(session_manager_get_tunnels(m),
                 session_manager_get_learner(m), &u, 1);
    unclassified_put_json(&u, reply);
    reply_json(conn, reply);
}

void
tunnel_commands_register(struct session_manager *m)
{
    unixctl_command_register("tunnel/sessions", "ID...", 1,
                             TUNNEL_COMMAND_MAX_IDS, command_sessions, m);
    unixctl_command_register("tunnel/reason", "ID SENDER QFI", 3, 3,
                             command_reason, m);
}
