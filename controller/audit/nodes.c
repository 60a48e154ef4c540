/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "audit/nodes.h"

#include "bitmap.h"
#include "lib/json-put.h"
#include "util.h"

/* Of the addresses that only G-PDUs show. */
#define MAX_UNSIGNALLED 4096

/* One address of a node. */
struct node_address {
    struct prefix address;
    struct node_address *parent; /* Another of its node's, or NULL. */
    uint32_t roles;              /* A 1-bit for each "enum role". */
    unsigned int protocols;      /* A 1-bit for each origin, and for GTP-U. */

    bool is_peer;
    bool is_tunnel_end; /* By signalling, or by a confirmed translation. */
    bool is_gateway;

    /* A 1-bit for each direction of the G-PDUs that it gets and sends. */
    uint8_t receives;
    uint8_t sends;

    struct json *addresses; /* Of the whole node, if 'parent' is NULL. */
};

#define PROTOCOL_GTPU N_PROTOCOLS
#define RAN_PROTOCOLS (1U << ORIGIN_NGAP | 1U << ORIGIN_S1AP)
#define ROLE(NAME) (1U << ROLE_##NAME)
#define RAN_ROLES (ROLE(GNB) | ROLE(ENB))
#define GATEWAY_ROLES (ROLE(UPF) | ROLE(SGW) | ROLE(PGW) | ROLE(GGSN))

static struct node_address *
get_address(struct records *all, const struct prefix *address)
{
    return address_is_real(address) ? records_get(all, address) : NULL;
}

static struct node_address *
get_root(struct node_address *a)
{
    for (; a->parent; a = a->parent) {
        a->parent = a->parent->parent ? a->parent->parent : a->parent;
    }
    return a;
}

/* Makes 'a' and 'b', either of which may be NULL, addresses of one node. */
static void
join(struct node_address *a, struct node_address *b)
{
    if (a && b && get_root(a) != get_root(b)) {
        get_root(b)->parent = get_root(a);
    }
}

static void
add_peers(struct records *all, const struct peerings *peerings)
{
    const struct peering *p;

    RECORDS_FOR_EACH (p, &peerings->all) {
        bool is_shown = p->is_real || p->faults & (1U << REASON_ONE_WAY);

        for (int i = 0; is_shown && i < 2; i++) {
            struct node_address *a = get_address(all, &p->key.ends[i]);

            if (a) {
                a->is_peer |= p->is_proven;
                a->roles |= p->roles[i];
                a->protocols |= 1U << p->key.origin;
            }
        }
    }
}

static bool
is_trusted(const struct tunnel_record *t)
{
    return t->peering && t->peering->is_real;
}

static void
add_signalled_ends(struct records *all, const struct history *h)
{
    const struct tunnel_record *t;

    RECORDS_FOR_EACH (t, &h->tunnels) {
        struct prefix address = tunnel_id_address(&t->id);
        struct node_address *a =
            is_trusted(t) ? get_address(all, &address) : NULL;

        if (a) {
            a->is_tunnel_end = true;
            a->roles |= t->roles;
            a->protocols |= 1U << PROTOCOL_GTPU;
            a->is_gateway |= t->direction == UPLINK;
        }
    }

    /* An address with several roles, as on loopback, joins nothing. */
    RECORDS_FOR_EACH (t, &h->tunnels) {
        const struct peering *p = t->owner;
        struct prefix address = tunnel_id_address(&t->id);
        struct node_address *a =
            p && p->is_real ? records_find(all, &p->key.ends[p->access_end])
                            : NULL;
        uint32_t kin =
            p && p->key.origin == ORIGIN_PFCP ? GATEWAY_ROLES : RAN_ROLES;

        if (a && !(a->roles & ~(kin | ROLE(NONE)))) {
            join(a, records_find(all, &address));
        }
    }
}

static void
add_translations(struct records *all, const struct translations *ts)
{
    const struct translation *t;

    RECORDS_FOR_EACH (t, &ts->all) {
        struct node_address *signalled = records_find(all, &t->key.signalled);
        struct node_address *wire = signalled && t->is_confirmed
                                        ? get_address(all, &t->key.wire)
                                        : NULL;

        if (wire) {
            wire->is_tunnel_end = true;
            wire->is_gateway |= signalled->is_gateway;
            wire->roles |= signalled->roles;
            join(signalled, wire);
        }
    }
}

static void
add_wire_ends(struct records *all, const struct survey *s)
{
    const struct tunnel_record *t;

    all->limit = all->n + MAX_UNSIGNALLED;
    RECORDS_FOR_EACH (t, &s->history.tunnels) {
        struct prefix ends[] = {t->sender, tunnel_id_address(&t->id)};

        if (!t->n_packets || subscribers_include(&s->subscribers, &ends[0])
            || subscribers_include(&s->subscribers, &ends[1])) {
            continue;
        }
        for (int i = 0; i < 2; i++) {
            struct node_address *a = get_address(all, &ends[i]);

            if (a) {
                a->protocols |= 1U << PROTOCOL_GTPU;
                *(i ? &a->receives : &a->sends) |= 1U << t->wire_direction;
            }
        }
    }
}

/* Completes the roles and the gateways. */
static void
settle_roles(struct records *all, const struct history *h)
{
    const struct tunnel_record *t;
    struct node_address *a;

    RECORDS_FOR_EACH (a, all) {
        /* To forward packets during a handover, a gateway gets downlink and a
         * RAN node gets uplink. */
        if (a->roles & GATEWAY_ROLES && !(a->protocols & RAN_PROTOCOLS)) {
            a->roles &= ~RAN_ROLES;
        }
        a->is_gateway &= a->roles & GATEWAY_ROLES || !(a->roles & RAN_ROLES);

        /* Without signalling, only a PDU Session Container has a direction. */
        if (!a->is_tunnel_end && !(a->roles & ~ROLE(NONE))) {
            bool faces_ran = a->receives >> UPLINK & a->sends >> DOWNLINK & 1;
            bool faces_core = a->receives >> DOWNLINK & a->sends >> UPLINK & 1;

            a->roles = faces_ran ? ROLE(UPF) : faces_core ? ROLE(GNB) : 0;
            a->is_gateway = faces_ran && !faces_core;
        }
    }

    /* A profile takes all that goes to a gateway from elsewhere for uplink. */
    RECORDS_FOR_EACH (t, &h->tunnels) {
        struct prefix address = tunnel_id_address(&t->id);
        const struct node_address *sender = records_find(all, &t->sender);

        a = records_find(all, &address);
        if (a && sender && is_trusted(t) && t->direction == DOWNLINK
            && !(sender->roles & GATEWAY_ROLES)
            && !(sender->roles & RAN_ROLES)) {
            a->is_gateway = false;
        }
    }
}

static struct json *
roles_to_json(uint32_t roles)
{
    static const char *const names[N_ROLES] = {
        [ROLE_GNB] = "gNB",   [ROLE_ENB] = "eNB",   [ROLE_AMF] = "AMF",
        [ROLE_MME] = "MME",   [ROLE_SGSN] = "SGSN", [ROLE_EPDG] = "ePDG",
        [ROLE_TWAN] = "TWAN", [ROLE_SMF] = "SMF",   [ROLE_UPF] = "UPF",
        [ROLE_SGW] = "SGW",   [ROLE_PGW] = "PGW",   [ROLE_GGSN] = "GGSN",
        [ROLE_MAG] = "MAG",   [ROLE_LMA] = "LMA",   [ROLE_NAS] = "NAS",
        [ROLE_AAA] = "AAA",
    };
    struct json *array = json_array_create_empty();
    size_t i;

    ULLONG_FOR_EACH_1 (i, roles & ~ROLE(NONE)) {
        json_array_add(array, json_string_create(names[i]));
    }
    return array;
}

static struct json *
protocols_to_json(unsigned int protocols)
{
    struct json *array = json_array_create_empty();
    size_t i;

    ULLONG_FOR_EACH_1 (i, protocols) {
        json_array_add(
            array,
            json_string_create(i == PROTOCOL_GTPU ? "gtpu" : origin_name(i)));
    }
    return array;
}

/* Returns the report's "nodes", in the order of their first addresses. */
static struct json *
nodes_to_json(const struct records *all)
{
    struct json *array = json_array_create_empty();
    struct node_address *a;
    bool is_5g = false;

    RECORDS_FOR_EACH (a, all) {
        get_root(a)->roles |= a->roles;
        get_root(a)->protocols |= a->protocols;
        is_5g |= a->roles & ROLE(GNB);
    }
    RECORDS_FOR_EACH (a, all) {
        struct node_address *root = get_root(a);

        if (!root->addresses) {
            struct json *json = json_object_create();

            /* PFCP does not tell 4G's split gateways from an SMF and a UPF. */
            if (!is_5g && root->roles & (ROLE(SGW) | ROLE(PGW))) {
                root->roles &= ~(ROLE(SMF) | ROLE(UPF));
            }
            root->addresses = json_array_create_empty();
            json_object_put(json, "addresses", root->addresses);
            json_object_put(json, "roles", roles_to_json(root->roles));
            json_object_put(json, "protocols",
                            protocols_to_json(root->protocols));
            json_array_add(array, json);
        }
        json_array_add(root->addresses, address_to_json(&a->address));
    }
    return array;
}

static struct json *
ports_to_json(const struct learn_ports *ports, unsigned int indexes)
{
    struct json *array = json_array_create_empty();
    size_t i;

    ULLONG_FOR_EACH_1 (i, indexes) {
        json_array_add(array, json_integer_create(ports->items[i]));
    }
    return array;
}

/* Adds to 'needs' how the signalling and the G-PDUs travel. */
static void
put_transports(const struct survey *s, struct json *needs)
{
    const struct learn_config *config = &s->discovery.config;
    struct json *mirrors = json_array_create_empty();
    struct json *ports = json_object_create();
    struct transport_needs t;
    size_t i;

    survey_get_transports(s, &t);
    for (i = 0; i < N_PROTOCOLS; i++) {
        if (t.ports[i]) {
            json_object_put(ports, origin_name(i),
                            ports_to_json(&config->ports[i], t.ports[i]));
        }
    }
    ULLONG_FOR_EACH_1 (i, t.mirrors) {
        json_array_add(mirrors, address_to_json(&config->mirrors.items[i]));
    }
    json_object_put(needs, "protocols", protocols_to_json(t.protocols));
    json_object_put(needs, "ports", ports);
    json_object_put(needs, "mirrors", mirrors);
    json_object_put(needs, "gtpu_ports",
                    ports_to_json(&s->discovery.gtpu_ports, t.gtpu_ports));
}

static struct json *
needs_to_json(const struct survey *s, const struct translations *ts,
              const struct records *all)
{
    struct json *needs = json_object_create();
    struct json *gateways = json_array_create_empty();
    struct json *aliases = json_array_create_empty();
    struct json *others = json_array_create_empty();
    struct json *peers = json_array_create_empty();
    const struct node_address *a;
    const struct translation *t;

    RECORDS_FOR_EACH (a, all) {
        if (a->is_peer) {
            json_array_add(peers, address_to_json(&a->address));
        }
        if (a->is_gateway) {
            json_array_add(gateways, address_to_json(&a->address));
        } else if (a->is_tunnel_end && !a->is_peer) {
            json_array_add(others, address_to_json(&a->address));
        }
    }
    RECORDS_FOR_EACH (t, &ts->all) {
        if (t->is_likely) {
            struct json *json = json_object_create();

            json_object_put(json, "signalled",
                            address_to_json(&t->key.signalled));
            json_object_put(json, "wire", address_to_json(&t->key.wire));
            json_put_bool(json, "confirmed", t->is_confirmed);
            json_array_add(aliases, json);
        }
    }
    json_object_put(needs, "peers", peers);
    json_object_put(needs, "gateways", gateways);
    json_object_put(needs, "nodes", others);
    json_object_put(needs, "aliases", aliases);
    put_transports(s, needs);
    return needs;
}

/* Adds "nodes", "dnns" and "needs" to 'report'. */
void
nodes_put_json(const struct survey *s, const struct translations *ts,
               struct json *report)
{
    const struct node_address *a;
    struct records all;

    records_init(&all, sizeof(struct prefix), sizeof *a, SIZE_MAX);
    add_peers(&all, &s->peerings);
    add_signalled_ends(&all, &s->history);
    add_translations(&all, ts);
    add_wire_ends(&all, s);
    settle_roles(&all, &s->history);
    records_sort(&all);
    json_object_put(report, "nodes", nodes_to_json(&all));
    json_object_put(report, "needs", needs_to_json(s, ts, &all));

    struct prefixes addresses = {xcalloc(all.n, sizeof *addresses.items), 0};
    RECORDS_FOR_EACH (a, &all) {
        if (a->is_peer || a->is_gateway || a->is_tunnel_end) {
            addresses.items[addresses.n++] = a->address;
        }
    }
    json_object_put(report, "dnns",
                    subscribers_to_json(&s->subscribers, &addresses));
    free(addresses.items);
    records_destroy(&all);
}
