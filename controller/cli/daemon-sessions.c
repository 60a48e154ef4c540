/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "cli/daemon-sessions.h"

#include "cli/daemon-client.h"
#include "daemon/sessions/tunnel-commands.h"
#include "flow.h"
#include "learn/reason.h"
#include "lib/json-member.h"
#include "openvswitch/dynamic-string.h"
#include "ovs-ext/common/reflect-key.h"
#include "policy/packet.h"
#include "sessions/store/row.h"
#include "sessions/tunnels/subscriber.h"
#include "sset.h"
#include "util.h"

struct fetch {
    struct tunnels *tunnels;
    struct sset asked;  /* The IDs so far, as text. */
    struct json *words; /* The IDs for the next request. */

    struct gbr_verdict *verdicts;
    size_t n_verdicts;
    size_t allocated;
};

/* Adds 'id' and its aliases to the next request, unless they are old. */
static void
ask_about(struct fetch *f, const struct tunnel_id *id)
{
    struct tunnel_aliases all;

    tunnels_get_aliases(f->tunnels, id, &all);
    for (size_t i = 0; i < all.n; i++) {
        char *text = tunnel_id_to_text(&all.ids[i]);

        if (sset_count(&f->asked) < TUNNEL_COMMAND_MAX_IDS
            && sset_add(&f->asked, text)) {
            json_array_add(f->words, json_string_create(text));
        }
        free(text);
    }
}

/* Asks about each subscriber that could own the reflective rules of 'ue'. */
static void
ask_about_subscribers(struct fetch *f, struct prefix ue)
{
    for (int i = 0; i < (ue.version == 6 ? REFLECT_N_LENGTHS : 1); i++) {
        struct session s = {.ue_addresses = {&ue, 1}};
        struct subscriber_walk walk = {.session = &s};

        ue.length = MIN(ue.length, reflect_nth_length(i));
        ue = prefix_network(&ue);
        if (subscriber_next(&walk)) {
            ask_about(f, &walk.id);
        }
    }
}

/* Asks about each ID that a switch may look up for 'flow'. */
static void
ask_about_packet(struct fetch *f, const struct flow *flow)
{
    const struct gtpu_key *key = &flow->gtpu;
    struct packet_fields p = {.in_port = NULL};

    packet_fields_read(&p, flow, traffic_of_key(key, true), true);

    const struct prefix *dst = &p.addresses[OUTER][1];
    struct tunnel_id id = key->valid
                              ? tunnel_id_make(dst, ntohl(key->teid))
                              : tunnel_id_of_gre(dst, ntohl(key->encap_key));
    if (key->valid || (p.traffic == TRAFFIC_GRE && p.has_encap_key)) {
        ask_about(f, &id);
    }
    for (int end = 0; end < 2; end++) {
        const struct prefix *inner = &p.addresses[INNER][end];

        if (inner->version && !key->valid
            && tunnel_id_of_ue(dst, inner, &id)) {
            ask_about(f, &id);
        }
        if (inner->version) {
            ask_about_subscribers(f, *inner);
        }
        ask_about_subscribers(f, p.addresses[OUTER][end]);
    }
}

static void
take_verdicts(struct fetch *f, const struct json *ids, bool is_admitted)
{
    const struct json *id;

    JSON_FOR_EACH (id, ids) {
        if (f->n_verdicts == f->allocated) {
            f->verdicts =
                x2nrealloc(f->verdicts, &f->allocated, sizeof *f->verdicts);
        }
        if (id->type == JSON_INTEGER) {
            f->verdicts[f->n_verdicts++] =
                (struct gbr_verdict) {json_integer(id), is_admitted};
        }
    }
}

/* Puts the session in the row 'json' in the catalog.  Other aliases than the
 * daemon's may join a PFCP session to further sessions, whose classes it
 * inherits, so this also asks about its tunnels. */
static char *
take_row(struct fetch *f, const struct json *json)
{
    struct session *s;
    char *error = row_json_to_session(json, &s);

    if (!error) {
        for (size_t i = 0; s->origin == ORIGIN_PFCP && i < s->n_flows; i++) {
            ask_about(f, &s->flows[i].tunnel);
        }
        catalog_put(f->tunnels->catalog, s);
    }
    return error;
}

/* Puts qosmapd's sessions for the packet 'flow' in the catalog of 'tunnels',
 * which must be empty, and stays so after an error.  Stores in '*verdicts' an
 * array that 'tunnels' refers to, for the caller to free. */
char *
daemon_sessions_fetch(const struct args *args, const struct flow *flow,
                      struct tunnels *tunnels, struct gbr_verdict **verdicts)
{
    struct fetch f = {.tunnels = tunnels, .words = json_array_create_empty()};
    char *error = NULL;

    sset_init(&f.asked);
    ask_about_packet(&f, flow);
    while (!error && json_array_size(f.words)) {
        const struct json *row;
        struct json *reply;

        error = daemon_client_query(args, "tunnel/sessions", f.words, &reply);
        f.words = json_array_create_empty();
        JSON_FOR_EACH (row, json_member(reply, "rows")) {
            error = error ? error : take_row(&f, row);
        }
        take_verdicts(&f, json_member(reply, "admitted"), true);
        take_verdicts(&f, json_member(reply, "demoted"), false);
        json_destroy(reply);
    }
    json_destroy(f.words);
    sset_destroy(&f.asked);

    while (error && catalog_count(tunnels->catalog)) {
        catalog_remove(tunnels->catalog,
                       catalog_next(tunnels->catalog, &(size_t) {0}));
    }
    tunnels->given = *verdicts = f.verdicts;
    tunnels->n_given = f.n_verdicts;
    return error;
}

/* Asks qosmapd why it has no class for the packets of 'u'.  Stores in '*reply'
 * an object as from unclassified_put_json(), or NULL after an error. */
char *
daemon_sessions_ask_reason(const struct args *args,
                           const struct unclassified *u, struct json **reply)
{
    struct ds sender = DS_EMPTY_INITIALIZER;

    prefix_format(&u->sender, &sender);
    return daemon_client_query(
        args, "tunnel/reason",
        json_array_create_3(
            json_string_create_nocopy(tunnel_id_to_text(&u->tunnel)),
            json_string_create_nocopy(ds_steal_cstr(&sender)),
            json_string_create_nocopy(xasprintf("%d", u->qfi))),
        reply);
}
