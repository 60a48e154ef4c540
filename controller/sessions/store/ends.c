/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "sessions/store/ends.h"

#include "openvswitch/dynamic-string.h"
#include "openvswitch/json.h"
#include "sessions/store/op.h"
#include "sessions/store/schema.h"
#include "sessions/tunnels/tunnel-alias.h"
#include "util.h"

/* The end of a session that no site needs. */
#define NO_END "none"

/* Returns true unless the QoS flow 'i' of 's' has the same tunnel as the flow
 * before it. */
static bool
has_new_tunnel(const struct session *s, size_t i)
{
    return !i
           || !tunnel_id_equals(&s->flows[i].tunnel, &s->flows[i - 1].tunnel);
}

/* Adds to 'group' the learned sessions that claim the tunnel 'id'. */
static void
add_claimants(const struct catalog *catalog, const struct aliases *aliases,
              const struct tunnel_id *id, struct session_set *group)
{
    struct tunnel_aliases all;

    tunnel_aliases_init(&all, aliases, id);
    for (size_t i = 0; i < all.n; i++) {
        size_t n;
        const struct claim *claims =
            claim_index_find(&catalog->by_tunnel, &all.ids[i], &n);

        for (size_t j = 0; j < n && !group->is_cut
                           && claims[j].session->origin != ORIGIN_STATIC;
             j++) {
            session_set_add(group, claims[j].session);
        }
    }
}

/* Adds to 'group' the session 's' and the sessions of 'catalog' that are in
 * its group.  's' need not be in 'catalog', and adds nothing if it is NULL or
 * static. */
void
ends_find_group(const struct catalog *catalog, const struct aliases *aliases,
                const struct session *s, struct session_set *group)
{
    size_t next = group->n;

    if (s && s->origin != ORIGIN_STATIC) {
        session_set_add(group, s);
    }
    for (; next < group->n && !group->is_cut; next++) {
        s = group->items[next];
        for (size_t i = 0; i < s->n_flows; i++) {
            if (has_new_tunnel(s, i)) {
                add_claimants(catalog, aliases, &s->flows[i].tunnel, group);
            }
        }
    }
}

static char *
format_address(const struct prefix *address)
{
    struct ds text = DS_EMPTY_INITIALIZER;

    prefix_format(address, &text);
    return ds_steal_cstr(&text);
}

/* Adds to 'ends' the signalling address of the radio of 's', an NGAP or S1AP
 * session, whose name is "ORIGIN:CORE/ID/RADIO/...".  Only that address tells
 * which site needs the uplink until the radio has named the downlink. */
static void
add_signalling_address(const struct session *s, struct svec *ends)
{
    char text[INET6_ADDRSTRLEN];

    if (ovs_scan(s->name, "%*[^/]/%*[^/]/%45[^/]", text)) {
        svec_add(ends, text);
    }
}

/* Stores in 'ends', which must be empty, the ends of 'group' in order.  A
 * group that is too large to follow has none, and neither has a RADIUS
 * session, whose subscriber may be at any site. */
void
ends_list(const struct session_set *group, struct svec *ends)
{
    if (group->is_cut || group->items[0]->origin == ORIGIN_RADIUS) {
        return;
    }
    for (size_t i = 0; i < group->n; i++) {
        const struct session *s = group->items[i];

        for (size_t j = 0; j < s->n_flows; j++) {
            if (has_new_tunnel(s, j)) {
                struct prefix address = tunnel_id_address(&s->flows[j].tunnel);

                svec_add_nocopy(ends, format_address(&address));
            }
        }
        if (s->origin == ORIGIN_NGAP || s->origin == ORIGIN_S1AP) {
            add_signalling_address(s, ends);
        }
    }
    if (!ends->n) {
        svec_add(ends, NO_END);
    }
    svec_sort_unique(ends);
}

/* Returns a monitor's "where" for the rows that have no ends, or that have one
 * of the 'radios' or of their 'aliases'. */
struct json *
ends_compose_condition(const struct prefixes *radios,
                       const struct aliases *aliases)
{
    struct json *where = json_array_create_1(op_equals(
        SCHEMA_ENDS_COLUMN, json_array_create_2(json_string_create("set"),
                                                json_array_create_empty())));

    for (size_t i = 0; i < radios->n; i++) {
        struct tunnel_id id = tunnel_id_make(&radios->items[i], 0);
        struct tunnel_aliases all;

        tunnel_aliases_init(&all, aliases, &id);
        for (size_t j = 0; j < all.n; j++) {
            struct prefix address = tunnel_id_address(&all.ids[j]);

            json_array_add(where, json_array_create_3(
                                      json_string_create(SCHEMA_ENDS_COLUMN),
                                      json_string_create("includes"),
                                      json_string_create_nocopy(
                                          format_address(&address))));
        }
    }
    return where;
}
