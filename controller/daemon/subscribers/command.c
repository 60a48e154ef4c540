/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "daemon/subscribers/command.h"

#include "daemon/service.h"
#include "daemon/subscribers/report.h"
#include "learn/reason.h"
#include "lib/json-put.h"
#include "openvswitch/poll-loop.h"
#include "unixctl.h"
#include "util.h"

struct search {
    struct ovs_list node;
    struct unixctl_conn *conn;
    struct subscriber_search search;
};

/* Oldest first. */
static struct ovs_list searches = OVS_LIST_INITIALIZER(&searches);

struct request {
    struct unixctl_conn *conn;
    struct subscriber_report report;
};

static bool
parse_key(int argc, const char *argv[], struct subscriber_key *key)
{
    bool is_gre = !strcmp(argv[1], "gre-key");

    *key = (struct subscriber_key) {.realm = is_gre ? REALM_GRE : REALM_GTPU};
    if (!strcmp(argv[1], "ue-address")) {
        return argc == 3 && prefix_parse(argv[2], &key->ue);
    }
    return (is_gre || !strcmp(argv[1], "teid"))
           && str_to_uint(argv[2], 10, &key->teid)
           && (argc == 3 || prefix_parse(argv[3], &key->address));
}

static void
format_key(const struct subscriber_key *key, struct ds *s)
{
    if (key->ue.version) {
        ds_put_cstr(s, "the UE address ");
        prefix_format(&key->ue, s);
        return;
    }
    ds_put_format(s, "%s 0x%" PRIx32,
                  key->realm == REALM_GRE ? "GRE key" : "TEID", key->teid);
    if (key->address.version) {
        ds_put_cstr(s, " at ");
        prefix_format(&key->address, s);
    }
}

/* Appends to 's' why the search for 'key', with the result 'none', has
 * failed. */
static void
explain_absence(const struct session_manager *m,
                const struct subscriber_key *key,
                const struct subscribers *none, struct ds *s)
{
    const struct tunnels *tunnels = session_manager_get_tunnels(m);
    const struct catalog *catalog = tunnels->catalog;

    ds_put_cstr(s, "no session has ");
    format_key(key, s);
    if (session_manager_is_loading(m)) {
        ds_put_cstr(s, " yet, as qosmapd is still loading its sessions");
    } else if (none->elsewhere.version) {
        ds_put_cstr(s, ", but one has it at ");
        prefix_format(&none->elsewhere, s);
        ds_put_cstr(s, "; leave out --address, or if the two are one node, "
                       "give the profile \"aliases\"");
    } else if (key->ue.version && !none->knows_any_address
               && catalog_count(catalog)) {
        ds_put_cstr(s, ", nor any other; NGAP and S1AP do not carry it, so "
                       "mirror N4, Sx or S11 too, or give --teid");
    } else {
        enum reason reason =
            reason_of_counts(catalog, session_manager_get_learner(m));

        ds_put_format(s, "; if it is in use, probably %s; %s",
                      reason_cause(reason), reason_mend(reason));
    }
}

static void
reply(const struct flow_use uses[], size_t n OVS_UNUSED, bool answered,
      void *request_)
{
    struct request *request = request_;

    if (answered) {
        subscriber_report_put_uses(&request->report, uses);
    }

    char *text = json_to_string(request->report.json, JSSF_SORT);
    unixctl_command_reply(request->conn, text);
    free(text);
    subscriber_report_destroy(&request->report);
    free(request);
}

static void
start_request(struct unixctl_conn *conn, struct service *service,
              const struct subscribers *all)
{
    struct request *request = xmalloc(sizeof *request);
    struct subscriber_report *r = &request->report;

    request->conn = conn;
    subscriber_report_init(r, all,
                           session_manager_get_tunnels(service->sessions),
                           service_get_policy(service));
    service_put_summary(service, r->json);
    if (r->n_uses) {
        session_manager_ask_use(service->sessions, r->uses, r->n_uses, reply,
                                request);
    } else {
        reply(NULL, 0, false, request);
    }
}

static void
command_subscriber(struct unixctl_conn *conn, int argc, const char *argv[],
                   void *aux OVS_UNUSED)
{
    struct search search = {.conn = conn};

    if (parse_key(argc, argv, &search.search.key)) {
        struct search *copy = xmemdup(&search, sizeof search);

        ovs_list_push_back(&searches, &copy->node);
    } else {
        unixctl_command_reply_error(conn, "the arguments are not valid");
    }
}

static void
finish_search(struct search *search, struct service *service)
{
    struct subscribers *all = subscriber_search_finish(
        &search->search, session_manager_get_tunnels(service->sessions));

    if (all->n_groups) {
        start_request(search->conn, service, all);
    } else {
        struct ds s = DS_EMPTY_INITIALIZER;

        explain_absence(service->sessions, &search->search.key, all, &s);
        unixctl_command_reply_error(search->conn, ds_cstr(&s));
        ds_destroy(&s);
    }
    free(all);
}

/* Takes a step of the oldest search, and has poll_block() wake at once for
 * what follows from that. */
void
subscriber_command_run(struct service *service)
{
    if (ovs_list_is_empty(&searches)) {
        return;
    }

    struct search *search =
        CONTAINER_OF(ovs_list_front(&searches), struct search, node);
    if (subscriber_search_run(
            &search->search,
            session_manager_get_tunnels(service->sessions)->catalog)) {
        ovs_list_remove(&search->node);
        finish_search(search, service);
        free(search);
    }
    poll_immediate_wake();
}

void
subscriber_command_register(void)
{
    unixctl_command_register("subscriber",
                             "ue-address IP | teid|gre-key N [IP]", 2, 3,
                             command_subscriber, NULL);
}
