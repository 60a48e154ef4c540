/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "sessions/tunnels/admission.h"

#include "hash.h"
#include "lib/json-put.h"
#include "openvswitch/hmap.h"
#include "sessions/tunnels/capacity.h"
#include "sessions/tunnels/queue.h"
#include "sessions/tunnels/rate-id.h"
#include "util.h"

struct port {
    struct guarantee_port config; /* All zeros for the unlimited port. */
    struct capacity capacity;
};

/* A QoS flow with a guaranteed rate.  It may run through several tunnels. */
struct gbr_flow {
    struct hmap_node node; /* In 'flows'. */
    uint64_t key;
    struct port *port;
    struct reservation reservation;
    struct ovs_list uses;

    /* Until admission_settle(). */
    struct ovs_list touched_node; /* Empty unless it is in 'touched'. */
    bool is_new;
    bool was_admitted;
    long long int since;
};

/* Links a GBR flow to one of its tunnels. */
struct tunnel_use {
    struct hmap_node node; /* In 'uses'. */
    struct ovs_list flow_node;
    struct gbr_flow *flow;
    uint64_t demand_id;
    struct tunnel_id tunnel;
};

struct admission {
    struct port *ports; /* Plus one, for flows on no listed port. */
    size_t n_ports;
    struct hmap flows; /* By key. */
    struct hmap uses;  /* By tunnel. */
    struct ovs_list touched;
    const struct admission_hooks *hooks;
    void *aux;
};

static bool
is_limited(const struct gbr_flow *flow)
{
    return flow->port->config.name;
}

static void
verdict_changed(struct reservation *reservation, void *a_)
{
    const struct gbr_flow *flow =
        CONTAINER_OF(reservation, struct gbr_flow, reservation);
    const struct admission *a = a_;
    const struct tunnel_use *use;

    LIST_FOR_EACH (use, flow_node, &flow->uses) {
        a->hooks->tunnel_changed(&use->tunnel, a->aux);
    }
    if (is_limited(flow)) {
        a->hooks->key_changed(flow->key, reservation->is_admitted, a->aux);
    }
}

struct admission *
admission_create(const struct guarantee *g,
                 const struct admission_hooks *hooks, void *aux)
{
    struct admission *a = xzalloc(sizeof *a);

    a->n_ports = g->n_ports;
    a->ports = xcalloc(g->n_ports + 1, sizeof *a->ports);
    for (size_t i = 0; i < g->n_ports; i++) {
        guarantee_port_clone(&a->ports[i].config, &g->ports[i]);
        capacity_init(&a->ports[i].capacity, g->ports[i].capacity_kbps,
                      verdict_changed, a);
    }
    capacity_init(&a->ports[g->n_ports].capacity, INT64_MAX, verdict_changed,
                  a);
    hmap_init(&a->flows);
    hmap_init(&a->uses);
    ovs_list_init(&a->touched);
    a->hooks = hooks;
    a->aux = aux;
    return a;
}

void
admission_destroy(struct admission *a)
{
    struct gbr_flow *flow;
    struct tunnel_use *use;

    if (!a) {
        return;
    }
    HMAP_FOR_EACH_SAFE (use, node, &a->uses) {
        free(use);
    }
    HMAP_FOR_EACH_SAFE (flow, node, &a->flows) {
        free(flow);
    }
    for (size_t i = 0; i <= a->n_ports; i++) {
        guarantee_port_destroy(&a->ports[i].config);
        capacity_destroy(&a->ports[i].capacity);
    }
    hmap_destroy(&a->uses);
    hmap_destroy(&a->flows);
    free(a->ports);
    free(a);
}

/* Returns true if 'a' has the same ports and capacities as 'g'. */
bool
admission_has_ports(const struct admission *a, const struct guarantee *g)
{
    bool same = a->n_ports == g->n_ports;

    for (size_t i = 0; same && i < g->n_ports; i++) {
        same = guarantee_port_equals(&a->ports[i].config, &g->ports[i]);
    }
    return same;
}

static struct port *
find_port(const struct admission *a, const struct tunnel_spec *spec)
{
    struct prefix end = tunnel_id_address(&spec->id);
    enum direction direction = spec->direction == SESSION_UPLINK ? UPLINK
                               : spec->direction                 ? DOWNLINK
                                                 : DIRECTION_UNKNOWN;
    size_t i = 0;

    while (i < a->n_ports
           && !guarantee_port_takes(&a->ports[i].config, direction, &end)) {
        i++;
    }
    return &a->ports[i];
}

static struct gbr_flow *
find_flow(const struct admission *a, uint64_t key)
{
    struct gbr_flow *flow;

    HMAP_FOR_EACH_WITH_HASH (flow, node, hash_uint64(key), &a->flows) {
        if (flow->key == key) {
            return flow;
        }
    }
    return NULL;
}

static void
touch(struct admission *a, struct gbr_flow *flow)
{
    if (ovs_list_is_empty(&flow->touched_node)) {
        ovs_list_push_back(&a->touched, &flow->touched_node);
    }
}

/* Returns the GBR flow for 'd' on 'port', creating it if necessary.  A change
 * of ARP makes it another flow.  Keys are kept on disk, so the way that they
 * are made must not change. */
static struct gbr_flow *
get_flow(struct admission *a, struct port *port, const struct gbr_demand *d)
{
    const char *name = port->config.name ? port->config.name : "";
    uint8_t arp[] = {d->level, d->may_preempt, d->not_preemptable};
    uint64_t key =
        rate_id_hash(name, strlen(name), rate_id_hash(arp, sizeof arp, d->id));
    struct gbr_flow *flow = find_flow(a, key);

    if (!flow) {
        flow = xmalloc(sizeof *flow);
        *flow = (struct gbr_flow) {
            .key = key,
            .port = port,
            .reservation = {d->kbps, d->level, d->may_preempt,
                            !d->not_preemptable},
            .is_new = true,
            .since = d->since,
        };
        ovs_list_init(&flow->uses);
        ovs_list_init(&flow->touched_node);
        hmap_insert(&a->flows, &flow->node, hash_uint64(key));
        touch(a, flow);
    }
    return flow;
}

/* Returns the link from 'tunnel' to the GBR flow of 'demand' or, if 'demand'
 * is NULL, to any flow.  Returns NULL if there is none. */
static struct tunnel_use *
find_use(const struct admission *a, const struct tunnel_id *tunnel,
         const struct gbr_demand *demand)
{
    struct tunnel_use *use;

    HMAP_FOR_EACH_WITH_HASH (use, node, tunnel_id_hash(tunnel), &a->uses) {
        if (tunnel_id_equals(&use->tunnel, tunnel)
            && (!demand || use->demand_id == demand->id)) {
            return use;
        }
    }
    return NULL;
}

/* Among the 'n' 'demands' that have the same ID as the first, returns the
 * demand with the highest priority. */
static const struct gbr_demand *
find_highest(const struct gbr_demand demands[], size_t n)
{
    const struct gbr_demand *best = demands;

    for (size_t i = 1; i < n; i++) {
        if (demands[i].id == best->id && demands[i].level < best->level) {
            best = &demands[i];
        }
    }
    return best;
}

/* Replaces the demands of the tunnel of 'spec' by 'demands', which has an
 * element for each entry of 'spec'.  Call admission_settle() after the last
 * tunnel of a change. */
void
admission_set_tunnel(struct admission *a, const struct tunnel_spec *spec,
                     const struct gbr_demand demands[])
{
    struct port *port = find_port(a, spec);
    struct tunnel_use *use;

    while ((use = find_use(a, &spec->id, NULL))) {
        touch(a, use->flow);
        hmap_remove(&a->uses, &use->node);
        ovs_list_remove(&use->flow_node);
        free(use);
    }
    for (size_t i = 0; i < spec->n_entries; i++) {
        if (demands[i].kbps && !find_use(a, &spec->id, &demands[i])) {
            use = xmalloc(sizeof *use);
            use->flow = get_flow(
                a, port, find_highest(&demands[i], spec->n_entries - i));
            use->demand_id = demands[i].id;
            use->tunnel = spec->id;
            ovs_list_push_back(&use->flow->uses, &use->flow_node);
            hmap_insert(&a->uses, &use->node, tunnel_id_hash(&spec->id));
        }
    }
}

static void
remove_flow(struct admission *a, struct gbr_flow *flow)
{
    if (!flow->is_new) {
        capacity_remove(&flow->port->capacity, &flow->reservation);
    }
    if (flow->reservation.is_admitted && is_limited(flow)) {
        a->hooks->key_changed(flow->key, false, a->aux);
    }
    hmap_remove(&a->flows, &flow->node);
    free(flow);
}

static int
compare_new_flows(const void *a_, const void *b_)
{
    const struct gbr_flow *a = *(const struct gbr_flow *const *) a_;
    const struct gbr_flow *b = *(const struct gbr_flow *const *) b_;

    if (a->was_admitted != b->was_admitted) {
        return b->was_admitted - a->was_admitted;
    }
    if (a->reservation.level != b->reservation.level) {
        return a->reservation.level - b->reservation.level;
    }
    if (a->since != b->since) {
        return a->since < b->since ? -1 : 1;
    }
    return (a->key > b->key) - (a->key < b->key);
}

/* Admits or demotes GBR flows to follow the calls to admission_set_tunnel().
 * Among the new flows, the 'n' in 'keys' go first.
 *
 * New flows come before waiting flows.  That helps them only if the same
 * change has made room, so a flow that changes its rate or its tunnel keeps
 * its place. */
void
admission_settle(struct admission *a, const uint64_t keys[], size_t n)
{
    struct gbr_flow **new =
        xmalloc(ovs_list_size(&a->touched) * sizeof(struct gbr_flow *));
    struct gbr_flow *flow;
    size_t n_new = 0;

    LIST_FOR_EACH_SAFE (flow, touched_node, &a->touched) {
        ovs_list_init(&flow->touched_node);
        if (ovs_list_is_empty(&flow->uses)) {
            remove_flow(a, flow);
        } else if (flow->is_new) {
            new[n_new++] = flow;
        }
    }
    ovs_list_init(&a->touched);
    for (size_t i = 0; i < n; i++) {
        if ((flow = find_flow(a, keys[i]))) {
            flow->was_admitted = true;
        }
    }
    qsort(new, n_new, sizeof(struct gbr_flow *), compare_new_flows);
    for (size_t i = 0; i < n_new; i++) {
        new[i]->is_new = false;
        capacity_add(&new[i]->port->capacity, &new[i]->reservation);
    }
    free(new);
    for (size_t i = 0; i < a->n_ports; i++) {
        capacity_fill(&a->ports[i].capacity);
    }
}

bool
admission_has_tunnel(const struct admission *a, const struct tunnel_id *id)
{
    return find_use(a, id, NULL);
}

/* Sets ENTRY_GUARANTEED or ENTRY_DEMOTED in each entry of 'spec' whose element
 * of 'demands' asks for a rate. */
void
admission_mark(const struct admission *a, struct tunnel_spec *spec,
               const struct gbr_demand demands[])
{
    for (size_t i = 0; i < spec->n_entries; i++) {
        const struct tunnel_use *use =
            demands[i].kbps ? find_use(a, &spec->id, &demands[i]) : NULL;

        if (use) {
            spec->entries[i].flags |= use->flow->reservation.is_admitted
                                          ? ENTRY_GUARANTEED
                                          : ENTRY_DEMOTED;
        }
    }
}

/* Returns the '*n' keys of the QoS flows that hold some of a port's capacity,
 * for the caller to free. */
uint64_t *
admission_list_keys(const struct admission *a, size_t *n)
{
    uint64_t *keys = xmalloc(hmap_count(&a->flows) * sizeof *keys);
    const struct gbr_flow *flow;

    *n = 0;
    HMAP_FOR_EACH (flow, node, &a->flows) {
        if (flow->reservation.is_admitted && is_limited(flow)) {
            keys[(*n)++] = flow->key;
        }
    }
    return keys;
}

/* Returns an array with the counts of each port, and last those of the GBR
 * flows that are on no listed port. */
struct json *
admission_to_json(const struct admission *a)
{
    struct json *array = json_array_create_empty();

    for (const struct port *p = a->ports; p <= &a->ports[a->n_ports]; p++) {
        struct json *json = json_object_create();

        json_put_text(json, "port", p->config.name);
        json_object_put(json, "capacity_kbps",
                        p->config.name
                            ? json_integer_create(p->config.capacity_kbps)
                            : json_null_create());
        json_put_count(json, "admitted_kbps", p->capacity.admitted_kbps);
        json_put_count(json, "admitted", p->capacity.n_admitted);
        json_put_count(json, "demoted", p->capacity.n_waiting);
        json_put_count(json, "preemptions", p->capacity.n_preempted);
        json_array_add(array, json);
    }
    return array;
}
