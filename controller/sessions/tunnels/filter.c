/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "sessions/tunnels/filter.h"

#include "lib/json-member.h"
#include "lib/json-put.h"
#include "sessions/tunnels/group.h"
#include "util.h"

/* Returns true if 'f' has any condition on a QoS flow. */
bool
session_filter_has_flow(const struct session_filter *f)
{
    return f->address.version || f->has_teid || f->qfi != SESSION_ANY_QFI
           || f->qos.qi || f->qos.arp;
}

/* Returns true if 'f' has any condition besides 'name'. */
bool
session_filter_has_facts(const struct session_filter *f)
{
    return f->origin != N_ORIGINS || *f->dnn || f->ue_address.version
           || f->node || f->has_reflective || session_filter_has_flow(f);
}

static bool
qos_matches(const struct session_filter *f, uint8_t qi, uint8_t arp)
{
    return (!f->qos.qi || f->qos.qi == qi)
           && (!f->qos.arp || f->qos.arp == arp);
}

/* Returns true if 'flow', of 's', has the 5QI and ARP that 'f' asks for once
 * the sessions of its tunnel are merged. */
static bool
merged_qos_matches(const struct session_filter *f, const struct session *s,
                   const struct session_flow *flow,
                   const struct tunnels *tunnels)
{
    struct tunnel_spec spec;

    if (!tunnels_is_claimant(tunnels, &flow->tunnel, s)) {
        return false;
    }
    tunnels_describe(tunnels, &flow->tunnel, &spec);
    for (size_t i = 0; i < spec.n_entries; i++) {
        const struct entry_spec *e = &spec.entries[i];

        if (flow->qfi == SESSION_ANY_QFI || entry_covers_qfi(e, flow->qfi)) {
            if (qos_matches(f, e->qi, e->arp)) {
                return true;
            }
            if (flow->qfi != SESSION_ANY_QFI
                && !(e->flags & ENTRY_HAS_FILTER)) {
                break;
            }
        }
    }
    return false;
}

static bool
flow_matches(const struct session_filter *f, const struct session *s,
             const struct session_flow *flow, const struct tunnels *tunnels)
{
    struct prefix address = tunnel_id_address(&flow->tunnel);
    bool lacks_qos =
        (f->qos.qi && !flow->qos.qi) || (f->qos.arp && !flow->qos.arp);

    return (!f->address.version || prefix_covers(&f->address, &address))
           && (!f->has_teid
               || (f->teid == flow->tunnel.teid
                   && f->realm == flow->tunnel.realm))
           && (f->qfi == SESSION_ANY_QFI || f->qfi == flow->qfi)
           && (tunnels && lacks_qos
                   ? merged_qos_matches(f, s, flow, tunnels)
                   : qos_matches(f, flow->qos.qi, flow->qos.arp));
}

/* Returns true if 's' has the UE address and the DNN that 'f' asks for. */
static bool
ue_matches(const struct session_filter *f, const struct session *s,
           const struct tunnels *tunnels)
{
    bool has_address =
        !f->ue_address.version || session_has_ue_address(s, &f->ue_address);
    bool has_dnn = !*f->dnn || nullable_string_is_equal(f->dnn, s->dnn);

    if (has_address && has_dnn) {
        return true;
    }
    if (!tunnels || (!has_dnn && s->dnn)) {
        return false;
    }

    struct session_group group = {.n_tunnels = 0};
    session_group_add(&group, tunnels, s);
    for (size_t i = 0; i < group.sessions.n; i++) {
        const struct session *other = group.sessions.items[i];

        has_address |= session_has_ue_address(other, &f->ue_address);
        has_dnn |= nullable_string_is_equal(f->dnn, other->dnn);
    }
    return has_address && has_dnn;
}

/* Returns true if 's' passes 'f'.  With 'tunnels', which may be NULL, 's'
 * counts as having the UE addresses, DNN, 5QIs and ARPs that it lacks and that
 * the other sessions of its tunnels give.  A deletion must not go by
 * those, lest it take more than the sessions that it names. */
bool
session_filter_matches(const struct session_filter *f, const struct session *s,
                       const struct tunnels *tunnels)
{
    bool has_flow = !session_filter_has_flow(f);

    if ((f->name && strcmp(f->name, s->name) != 0)
        || (f->origin != N_ORIGINS && f->origin != s->origin)
        || (f->node && strcmp(f->node, s->node ? s->node : "") != 0)
        || (f->has_reflective && f->reflective != s->reflective)
        || !ue_matches(f, s, tunnels)) {
        return false;
    }
    for (size_t i = 0; !has_flow && i < s->n_flows; i++) {
        has_flow = flow_matches(f, s, &s->flows[i], tunnels);
    }
    return has_flow;
}

/* Returns 'f' as a JSON object, for session_filter_from_json(). */
struct json *
session_filter_to_json(const struct session_filter *f)
{
    struct json *json = json_object_create();

    json_put_text(json, "name", f->name);
    json_put_text(json, "origin",
                  f->origin == N_ORIGINS ? NULL : origin_name(f->origin));
    json_put_text(json, "dnn", f->dnn);
    json_put_prefix(json, "ue_address", f->ue_address);
    json_put_text(json, "node", f->node);
    json_put_count_if(json, "reflective", f->has_reflective, f->reflective);
    json_put_prefix(json, "address", f->address);
    json_put_count_if(json, "teid", f->has_teid, f->teid);
    json_put_count(json, "realm", f->realm);
    json_put_count(json, "qfi", f->qfi);
    json_put_count(json, "5qi", f->qos.qi);
    json_put_count(json, "arp", f->qos.arp);
    return json;
}

static bool
get_prefix(const struct json *json, const char *name, struct prefix *prefix)
{
    const char *text = json_member_text(json, name);

    return !text || prefix_parse(text, prefix);
}

/* Reads 'json' into '*f', which then refers to it.  Returns false if it is not
 * from session_filter_to_json(). */
bool
session_filter_from_json(const struct json *json, struct session_filter *f)
{
    const char *origin = json_member_text(json, "origin");
    const char *dnn = json_member_text(json, "dnn");
    long long int reflective = json_member_integer(json, "reflective", -1);
    long long int teid = json_member_integer(json, "teid", -1);

    *f = (struct session_filter) {
        .name = json_member_text(json, "name"),
        .origin = origin ? origin_from_name(origin) : N_ORIGINS,
        .node = json_member_text(json, "node"),
        .has_reflective = reflective >= 0,
        .reflective = reflective > 0,
        .has_teid = teid >= 0,
        .teid = teid,
        .realm = json_member_integer(json, "realm", 0),
        .qfi = json_member_integer(json, "qfi", 0),
        .qos.qi = json_member_integer(json, "5qi", 0),
        .qos.arp = json_member_integer(json, "arp", 0),
    };
    ovs_strlcpy(f->dnn, dnn ? dnn : "", sizeof f->dnn);
    return dnn && (!origin || f->origin != N_ORIGINS)
           && get_prefix(json, "ue_address", &f->ue_address)
           && get_prefix(json, "address", &f->address);
}
