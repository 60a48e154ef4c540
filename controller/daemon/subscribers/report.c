/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "daemon/subscribers/report.h"

#include "bitmap.h"
#include "daemon/subscribers/marking.h"
#include "learn/reason.h"
#include "lib/json-member.h"
#include "lib/json-put.h"
#include "sessions/model/flow-text.h"
#include "util.h"

/* These keep one report from holding up the daemon: how many entries of
 * tunnels it judges, and how many rows of the policy it searches for
 * exceptions. */
#define MAX_ENTRIES 256
#define MAX_ROWS 4000000

/* The objects in the report that the answer to a flow_use goes in. */
struct use_owner {
    struct json *flow;
    struct json *tunnel;
    bool is_shared; /* The answer covers other packets of the tunnel too. */
};

struct builder {
    struct subscriber_report *report;
    const struct tunnels *tunnels;
    const struct policy *policy;
    long long int budget;
    size_t n_entries;
    bool is_cut;

    /* Of the group at hand. */
    struct session merged; /* Has only the UE addresses. */
    struct json *flows;
};

static void
put_unknown_use(struct json *json)
{
    json_object_put(json, "has_carried", json_null_create());
    json_object_put(json, "idle_seconds", json_null_create());
    json_object_put(json, "max_idle_seconds", json_null_create());
}

/* Adds to the QoS flow 'json' why the packets 'p' have no class. */
static void
put_reason(const struct builder *b, const struct entry_packets *p,
           struct json *json)
{
    struct unclassified u = {
        .tunnel = p->tunnel->id,
        .qfi = p->qfi == SESSION_ANY_QFI ? REASON_WITHOUT_QFI : p->qfi};

    if (reason_of_claims(b->tunnels, &u.tunnel, u.qfi, &u.reason)) {
        struct json *why = json_object_create();

        unclassified_put_json(&u, why);
        json_object_put(json, "unclassified", why);
    }
}

/* Returns the QoS flow of the packets 'p', whose outcome is 'o', and adds it
 * if it is new.  Bearers have no QFI, but no two of one PDN connection have
 * the same QCI and ARP (TS 23.203 6.1.1.4). */
static struct json *
get_flow(struct builder *b, const struct entry_packets *p,
         const struct outcome *o)
{
    const struct json *old;

    JSON_FOR_EACH (old, b->flows) {
        if (json_member_integer(old, "qfi", SESSION_ANY_QFI) == p->qfi
            && json_member_integer(old, "5qi", 0) == o->qos.qi
            && json_member_integer(old, "arp", 0) == o->qos.arp) {
            return CONST_CAST(struct json *, old);
        }
    }

    struct json *json = json_object_create();
    json_put_count_if(json, "qfi", p->qfi != SESSION_ANY_QFI, p->qfi);
    json_put_nonzero(json, "5qi", o->qos.qi);
    json_put_nonzero(json, "arp", o->qos.arp);
    json_put_bool(json, "guessed",
                  o->qos.qi && o->qos_stage != STAGE_SESSION_CLASS);
    json_object_put(json, "unclassified", json_null_create());
    if (!o->qos.qi && p->tunnel->id.realm == REALM_GTPU) {
        put_reason(b, p, json);
    }
    json_object_put(json, "tunnels", json_array_create_empty());
    put_unknown_use(json);
    json_array_add(b->flows, json);
    return json;
}

/* Adds to 'json' the members that say which packets 'p' are. */
static void
put_packets(const struct builder *b, const struct entry_packets *p,
            struct json *json)
{
    static const char *const directions[] = {
        [SESSION_UPLINK] = "uplink", [SESSION_DOWNLINK] = "downlink"};
    const struct tunnel_id *id = &p->tunnel->id;
    struct json *others = json_array_create_empty();
    struct prefix address = tunnel_id_address(id);
    struct prefix ue = tunnel_id_ue(id);
    struct ds filter = DS_EMPTY_INITIALIZER;
    struct tunnel_aliases aliases;

    json_put_text(json, "direction", directions[p->tunnel->direction]);
    json_object_put(json, "address", json_from_prefix(&address));
    json_put_count_if(json, "teid", id->realm == REALM_GTPU, id->teid);
    json_put_count_if(json, "gre_key", id->realm == REALM_GRE, id->teid);
    json_object_put(json, "ue",
                    tunnel_id_has_ue(id) ? json_from_prefix(&ue)
                                         : json_null_create());

    tunnels_get_aliases(b->tunnels, id, &aliases);
    for (size_t i = 1; i < aliases.n; i++) {
        address = tunnel_id_address(&aliases.ids[i]);
        json_array_add(others, json_from_prefix(&address));
    }
    json_object_put(json, "aliases", others);

    if (p->entry) {
        packet_filter_format(&p->entry->filter, &filter);
    }
    json_put_text(json, "filter", filter.length ? ds_cstr(&filter) : NULL);
    ds_destroy(&filter);
    put_unknown_use(json);
}

/* Notes that the switches must be asked when 'p' last had a packet.  Of
 * packets without an entry, a switch knows only through their tunnel. */
static void
add_uses(struct builder *b, const struct entry_packets *p,
         struct use_owner owner)
{
    struct subscriber_report *r = b->report;
    struct tunnel_aliases aliases;

    tunnels_get_aliases(b->tunnels, &p->tunnel->id, &aliases);
    for (size_t i = 0; i < aliases.n; i++) {
        if (r->n_uses == SESSION_BATCH_MAX) {
            b->is_cut = true;
            return;
        }
        if (r->n_uses == r->allocated) {
            r->uses = x2nrealloc(r->uses, &r->allocated, sizeof *r->uses);
            r->owners = xrealloc(r->owners, r->allocated * sizeof *r->owners);
        }
        r->owners[r->n_uses] = owner;
        r->uses[r->n_uses++] = (struct flow_use) {
            .tunnel = aliases.ids[i],
            .qfi = p->entry ? p->entry->qfi : FLOW_USE_TUNNEL,
            .qi = p->entry ? p->entry->qi : 0};
    }
}

/* Adds the packets 'p', whose 'entry' is not yet set, to their QoS flows: once
 * for each filter that makes a difference, and then the rest.  'is_alone' says
 * that the tunnel has no other QFI. */
static void
add_qfi(struct builder *b, struct entry_packets p, bool is_alone)
{
    struct {
        const struct entry_spec *entry;
        struct json *flow;
        struct json *marking;
    } parts[MAX_ENTRIES];
    size_t n = 0;

    for (size_t i = 0; i <= p.tunnel->n_entries; i++) {
        struct outcome usual;

        p.entry = i < p.tunnel->n_entries ? &p.tunnel->entries[i] : NULL;
        if (p.entry && !entry_covers_qfi(p.entry, p.qfi)) {
            continue;
        }
        if (b->n_entries == MAX_ENTRIES) {
            b->is_cut = true;
            break;
        }
        b->n_entries++;
        parts[n].entry = p.entry;
        parts[n].marking = marking_to_json(b->policy, &p, &b->budget, &usual);
        parts[n++].flow = get_flow(b, &p, &usual);
        if (p.entry && !(p.entry->flags & ENTRY_HAS_FILTER)) {
            break;
        }
    }

    /* The filters from 'n_own' on give what the rest gets anyway. */
    size_t n_own = n ? n - 1 : 0;
    while (n_own && parts[n_own - 1].flow == parts[n - 1].flow
           && json_equal(parts[n_own - 1].marking, parts[n - 1].marking)) {
        n_own--;
    }
    for (size_t i = 0; i < n; i++) {
        struct json *shown = parts[i < n_own ? i : n - 1].marking;

        p.entry = parts[i].entry;
        add_uses(b, &p,
                 (struct use_owner) {parts[i].flow, shown,
                                     !p.entry && !(is_alone && !n_own)});
        if (shown == parts[i].marking) {
            put_packets(b, &p, shown);
            json_array_add(json_member(parts[i].flow, "tunnels"), shown);
        } else {
            json_destroy(parts[i].marking);
        }
    }
}

/* The QFIs that the sessions of a tunnel name. */
struct qfis {
    uint64_t named;
    bool has_rest;  /* The other packets have a class of their own. */
    bool is_bearer; /* Signalling gives a class without a QFI. */
};

static void
note_qfi(struct qfis *qfis, uint8_t qfi, uint8_t qi, bool is_static)
{
    if (qfi <= GTPU_QFI_MAX) {
        qfis->named |= UINT64_C(1) << qfi;
    } else if (qi) {
        qfis->has_rest = true;
        qfis->is_bearer |= !is_static;
    }
}

/* The entries do not tell, as one entry for any QFI may stand for the default
 * QoS flow. */
static struct qfis
find_qfis(const struct tunnels *tunnels, const struct tunnel_id *id)
{
    struct qfis qfis = {.named = 0};
    struct tunnel_aliases aliases;
    struct inheritance inherited;
    size_t n;
    struct claim *claims = tunnels_get_claims(tunnels, id, &n);

    tunnels_get_aliases(tunnels, id, &aliases);
    for (size_t i = 0; i < n; i++) {
        const struct session *s = claims[i].session;

        for (const struct session_flow *f = s->flows;
             f < s->flows + s->n_flows; f++) {
            if (tunnel_aliases_contain(&aliases, &f->tunnel)) {
                note_qfi(&qfis, f->qfi, f->qos.qi, s->origin == ORIGIN_STATIC);
            }
        }
    }
    free(claims);

    tunnels_find_inheritance(tunnels, id, &inherited);
    for (size_t i = 0; i < inherited.classes.n; i++) {
        const struct qos_class *c = &inherited.classes.items[i];

        note_qfi(&qfis, c->qfi, c->qos.qi, false);
    }
    return qfis;
}

static void
add_tunnel(struct builder *b, const struct tunnel_spec *spec)
{
    struct qfis qfis = find_qfis(b->tunnels, &spec->id);
    struct entry_packets p = {.tunnel = spec,
                              .ue_addresses = &b->merged.ue_addresses};
    size_t qfi;

    ULLONG_FOR_EACH_1 (qfi, qfis.named) {
        p.qfi = qfi;
        add_qfi(b, p, IS_POW2(qfis.named) && !qfis.has_rest);
    }
    if (!qfis.named || qfis.has_rest) {
        p.qfi = SESSION_ANY_QFI;
        p.is_bearer = qfis.is_bearer;
        add_qfi(b, p, !qfis.named);
    }
}

/* Adds the tunnels of 'g' to its QoS flows, the uplink first.  Returns how
 * many of them the profile has no use for. */
static size_t
add_tunnels(struct builder *b, const struct session_group *g)
{
    static const uint8_t order[] = {SESSION_UPLINK, SESSION_DOWNLINK,
                                    SESSION_NO_DIRECTION};
    struct tunnel_spec *specs = xmalloc(g->n_tunnels * sizeof *specs);
    size_t n_unused = 0;

    for (size_t i = 0; i < g->n_tunnels; i++) {
        tunnels_describe(b->tunnels, &g->tunnels[i], &specs[i]);
        n_unused += specs[i].removed;
    }
    for (size_t i = 0; i < ARRAY_SIZE(order); i++) {
        for (size_t j = 0; j < g->n_tunnels; j++) {
            if (!specs[j].removed && specs[j].direction == order[i]) {
                add_tunnel(b, &specs[j]);
            }
        }
    }
    free(specs);
    return n_unused;
}

static struct json *
group_to_json(struct builder *b, const struct session_group *g)
{
    struct json *json = json_object_create();
    struct json *names = json_array_create_empty();
    struct json *addresses = json_array_create_empty();
    const struct prefixes *ues = &b->merged.ue_addresses;
    const struct session *namer = NULL; /* Of the DNN. */
    bool is_reflective = false;

    for (size_t i = 0; i < g->sessions.n; i++) {
        const struct session *s = g->sessions.items[i];

        json_array_add(names, json_from_text(s->name));
        for (size_t j = 0; j < s->ue_addresses.n; j++) {
            session_add_ue_address(&b->merged, &s->ue_addresses.items[j]);
        }
        if (s->dnn && (!namer || s->origin > namer->origin)) {
            namer = s;
        }
        is_reflective |= s->reflective;
    }
    for (size_t i = 0; i < ues->n; i++) {
        json_array_add(addresses, json_from_prefix(&ues->items[i]));
    }

    b->flows = json_array_create_empty();
    json_put_count(json, "unused_tunnels", add_tunnels(b, g));
    json_object_put(json, "qos_flows", b->flows);
    json_object_put(json, "sessions", names);
    json_object_put(json, "ue_addresses", addresses);
    json_put_text(json, "dnn", namer ? namer->dnn : NULL);
    json_put_bool(json, "reflective", is_reflective);

    free(ues->items);
    b->merged.ue_addresses = (struct prefixes) {NULL, 0};
    return json;
}

/* Initializes 'r' to describe 'all' under 'policy'.  It keeps no reference to
 * its arguments. */
void
subscriber_report_init(struct subscriber_report *r,
                       const struct subscribers *all,
                       const struct tunnels *tunnels,
                       const struct policy *policy)
{
    struct builder b = {r, tunnels, policy, .budget = MAX_ROWS};
    struct json *subscribers = json_array_create_empty();
    struct json *groups = NULL;

    *r = (struct subscriber_report) {.json = json_object_create()};
    for (size_t i = 0; i < all->n_groups && !b.is_cut; i++) {
        if (!groups || all->starts_subscriber[i]) {
            struct json *subscriber = json_object_create();

            groups = json_array_create_empty();
            json_object_put(subscriber, "pdu_sessions", groups);
            json_array_add(subscribers, subscriber);
        }
        json_array_add(groups, group_to_json(&b, &all->groups[i]));
    }
    json_object_put(r->json, "subscribers", subscribers);
    json_put_bool(r->json, "truncated", all->is_cut || b.is_cut);
}

/* Lowers the member 'name' of 'json' to 'seconds', if that is a time. */
static void
put_fewer_seconds(struct json *json, const char *name, uint32_t seconds)
{
    if (seconds < json_member_integer(json, name, SESSION_NEVER_USED)) {
        json_put_count(json, name, seconds);
    }
}

/* Makes 'json' tell of 'use', unless it tells of a later packet. */
static void
put_use(struct json *json, const struct flow_use *use)
{
    put_fewer_seconds(json, "idle_seconds", use->min_idle);
    put_fewer_seconds(json, "max_idle_seconds", use->max_idle);

    bool has_carried = json_member_integer(json, "max_idle_seconds", -1) >= 0;
    bool may_have = json_member_integer(json, "idle_seconds", -1) >= 0;
    json_object_put(json, "has_carried",
                    may_have && !has_carried
                        ? json_null_create()
                        : json_boolean_create(has_carried));
}

/* Adds to 'r->json' the 'answers', one for each of 'r->uses'. */
void
subscriber_report_put_uses(struct subscriber_report *r,
                           const struct flow_use answers[])
{
    for (size_t i = 0; i < r->n_uses; i++) {
        struct flow_use use = answers[i];

        if (r->owners[i].is_shared) {
            use.max_idle = SESSION_NEVER_USED;
        }
        put_use(r->owners[i].flow, &use);
        put_use(r->owners[i].tunnel, &use);
    }
}

void
subscriber_report_destroy(struct subscriber_report *r)
{
    json_destroy(r->json);
    free(r->uses);
    free(r->owners);
}
