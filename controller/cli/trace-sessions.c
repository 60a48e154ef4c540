/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "cli/trace-sessions.h"

#include "cli/args.h"
#include "cli/daemon-sessions.h"
#include "learn/reason.h"
#include "lib/json-member.h"
#include "replay/capture-learner.h"
#include "replay/local-datapath.h"
#include "util.h"

/* Puts qosmapd's sessions for the packet 'flow' in the local datapath, if a
 * qosmapd answers. */
void
trace_sessions_fetch(struct trace_sessions *t, const struct flow *flow)
{
    struct tunnels *tunnels = &t->learning->tunnels;
    size_t n;

    t->error = daemon_sessions_fetch(t->args, flow, tunnels, &t->verdicts);
    t->from_daemon = !t->error;

    struct tunnel_id *ids = tunnels_list(tunnels, &n);
    for (size_t i = 0; i < n; i++) {
        struct tunnel_spec spec;

        tunnels_describe(tunnels, &ids[i], &spec);
        local_datapath_set_tunnel(&spec);
    }
    free(ids);
}

void
trace_sessions_destroy(struct trace_sessions *t)
{
    free(t->error);
    free(t->verdicts);
    json_destroy(t->reason);
}

/* Prints the line that says where the sessions come from. */
void
trace_sessions_print(const struct trace_sessions *t)
{
    size_t n = catalog_count(&t->learning->catalog);

    printf("%-12s", "sessions");
    if (t->error) {
        printf("none used: %s\n", t->error);
    } else if (!t->from_daemon) {
        puts("from the capture alone, not from qosmapd");
    } else if (n) {
        printf("from qosmapd, which has %zu for this packet\n", n);
    } else {
        puts("from qosmapd, which has none for this packet");
    }
}

/* Returns true if a session in 'catalog' has the TEID of 'u' at some address,
 * and stores that address in 'u'.  qosmapd sends such a session if its profile
 * has an alias that the trace's profile lacks. */
static bool
find_other_address(const struct catalog *catalog, struct unclassified *u)
{
    const struct claim_list *list;

    FLAT_INDEX_FOR_EACH (list, &catalog->by_tunnel.lists) {
        struct prefix address = tunnel_id_address(&list->id);

        /* The tunnel of the other direction may have the same TEID. */
        if (list->id.teid == u->tunnel.teid
            && list->id.realm == u->tunnel.realm
            && !prefix_equals(&address, &u->sender)) {
            u->reason = REASON_ADDRESS_DIFFERS;
            u->signalled = address;
            return true;
        }
    }
    return false;
}

/* Returns why the G-PDU of 'v' has no class.  Call it once at most.  The
 * result lasts as long as 't'. */
struct no_class
trace_sessions_explain(struct trace_sessions *t, const struct verdict *v)
{
    const struct tunnels *tunnels = &t->learning->tunnels;
    const struct packet_fields *p = &v->fields[UPLINK];
    const struct prefix *dst = &p->addresses[OUTER][1];
    uint32_t qfi = p->numbers[MATCH_QFI];
    struct unclassified u = {
        .tunnel = tunnel_id_make(dst, p->numbers[MATCH_TEID]),
        .sender = p->addresses[OUTER][0],
        .qfi = qfi == QFI_NONE ? REASON_WITHOUT_QFI : (int) qfi};
    bool is_known = reason_of_claims(tunnels, &u.tunnel, u.qfi, &u.reason);

    if (t->error) {
        return (struct no_class) {.fact = "trace has no sessions to go by"};
    }
    if (t->from_daemon && is_all_zeros(dst->bytes, sizeof dst->bytes)) {
        return (struct no_class) {.fact = "no session has this tunnel",
                                  .mend = "give the packet its dst and teid"};
    }

    if (!is_known && !t->from_daemon) {
        reasons_find(tunnels, t->learning->learner, &u, 1);
    }
    if (is_known || !t->from_daemon
        || find_other_address(tunnels->catalog, &u)) {
        t->reason = json_object_create();
        u.is_offline = !t->from_daemon;
        unclassified_put_json(&u, t->reason);
    } else {
        /* If the daemon has gone meanwhile, the bare fact will do. */
        free(daemon_sessions_ask_reason(t->args, &u, &t->reason));
    }

    const char *cause = json_member_text(t->reason, "cause");
    const char *mend = json_member_text(t->reason, "mend");
    return is_known
               ? (struct no_class) {cause, NULL, mend}
               : (struct no_class) {"no session has this tunnel", cause, mend};
}
