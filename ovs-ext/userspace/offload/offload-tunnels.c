/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "ovs-ext/userspace/offload/offload-tunnels.h"

#include "dpif.h"
#include "hash.h"
#include "heap.h"
#include "openvswitch/hmap.h"
#include "openvswitch/list.h"
#include "openvswitch/thread.h"
#include "ovs-ext/userspace/offload/offload-busy.h"
#include "ovs-ext/userspace/offload/offload-qos-flow.h"
#include "ovs-ext/userspace/offload/offload-rules.h"
#include "smap.h"
#include "timeval.h"
#include "unixctl.h"

#define DEFAULT_CAPACITY 4096
#define MAX_CAPACITY 65536

#define MAX_NOMINEES 1024
#define NOMINEES_PER_RUN 8
#define MEASURE_MSEC 1000

struct offload_tunnels {
    struct hmap_node node; /* In 'parents'. */
    ovs_u128 ufid;
    const struct offload_spec *spec;
    struct offload_marking marking;
    bool can_mark; /* A NIC can do what the mark_dscp actions do. */

    struct ovs_list nominees; /* Of struct qos_flow. */
    struct ovs_list offloaded;
    struct dpif_flow_stats stats; /* Collected, and not yet passed on. */
};

struct qos_flow {
    struct qos_flow_id id;
    struct offload_tunnels *parent;
    struct ovs_list list_node;  /* In a list of 'parent'. */
    struct hmap_node hmap_node; /* In 'by_tunnel'. */
    struct heap_node heap_node; /* In 'by_rate'. */
    struct offload_rules rules;

    uint64_t rate;      /* As a nominee, in packets a second. */
    uint64_t n_packets; /* Since 'measured_at'. */
    long long int measured_at;
};

/* 'mutex' guards all the data here, and is not held while the NIC creates or
 * destroys a rule.  'change_mutex' is, and that alone is enough for reading
 * 'by_tunnel', the 'offloaded' lists, 'capacity' and the size of
 * 'by_rate'. */
static struct ovs_mutex turnstile = OVS_MUTEX_INITIALIZER;
static struct ovs_mutex
    change_mutex OVS_ACQ_AFTER(turnstile) = OVS_MUTEX_INITIALIZER;
static struct ovs_mutex
    mutex OVS_ACQ_AFTER(change_mutex) = OVS_MUTEX_INITIALIZER;

static struct hmap parents = HMAP_INITIALIZER(&parents);
static size_t n_nominees;

/* Has a QoS flow from before its session is checked until its rules are gone,
 * so that no change of the session can miss it. */
static struct hmap by_tunnel = HMAP_INITIALIZER(&by_tunnel);

/* The offloaded QoS flows, the least busy on top.  Those whose rates are yet
 * to be measured have priority 0. */
static struct heap by_rate;

static size_t capacity;
static uint64_t n_packets;
static uint64_t n_refused;

atomic_bool offload_tunnels_enabled;

/* Takes 'change_mutex' in turn, so that a busy offload thread cannot keep the
 * main thread waiting. */
static void
change_lock(void) OVS_ACQUIRES(change_mutex)
{
    ovs_mutex_lock(&turnstile);
    ovs_mutex_lock(&change_mutex);
    ovs_mutex_unlock(&turnstile);
}

static void
update_enabled(void) OVS_REQUIRES(mutex)
{
    atomic_store_relaxed(&offload_tunnels_enabled,
                         capacity && !hmap_is_empty(&parents));
}

static uint32_t
hash_tunnel(const struct tunnel_id *id)
{
    return hash_bytes(id, sizeof *id, 0);
}

static uint32_t
hash_qos_flow(const struct offload_tunnels *parent,
              const struct qos_flow_id *id)
{
    return hash_bytes(id, sizeof *id, parent->ufid.u32[0]);
}

static bool
fits(const struct offload_tunnels *parent, const struct qos_flow_id *id)
{
    return qos_flow_fits(id, &parent->spec->match, &parent->marking);
}

static void
add_stats(struct dpif_flow_stats *sum, const struct dpif_flow_stats *more)
{
    sum->n_packets += more->n_packets;
    sum->n_bytes += more->n_bytes;
    sum->used = MAX(sum->used, more->used);
}

/* Removing. */

/* Destroys 'q', which is in 'by_tunnel' alone, and its rules. */
static void
destroy(struct qos_flow *q) OVS_REQUIRES(change_mutex)
{
    struct dpif_flow_stats stats = {0};

    offload_rules_clear(&q->rules, &stats);

    ovs_mutex_lock(&mutex);
    hmap_remove(&by_tunnel, &q->hmap_node);
    add_stats(&q->parent->stats, &stats);
    n_packets += stats.n_packets;
    ovs_mutex_unlock(&mutex);
    free(q);
}

/* Destroys 'q', which is offloaded. */
static void
withdraw(struct qos_flow *q) OVS_REQUIRES(change_mutex)
{
    ovs_mutex_lock(&mutex);
    ovs_list_remove(&q->list_node);
    heap_remove(&by_rate, &q->heap_node);
    ovs_mutex_unlock(&mutex);
    destroy(q);
}

/* Returns the least busy offloaded QoS flow, or NULL if there is none.  Stores
 * its rate in '*rate', or UINT64_MAX if that is not known. */
static struct qos_flow *
get_least_busy(uint64_t *rate) OVS_REQUIRES(change_mutex)
{
    ovs_mutex_lock(&mutex);
    struct heap_node *top =
        heap_is_empty(&by_rate) ? NULL : heap_max(&by_rate);
    *rate = UINT64_MAX - (top ? top->priority : 0);
    ovs_mutex_unlock(&mutex);
    return top ? CONTAINER_OF(top, struct qos_flow, heap_node) : NULL;
}

static void
trim_to_capacity(void) OVS_REQUIRES(change_mutex)
{
    while (heap_count(&by_rate) > capacity) {
        withdraw(get_least_busy(&(uint64_t) {0}));
    }
}

/* Withdraws the QoS flows that the tunnel 'id' no longer fits.  A tunnel that
 * has no rules does not wait for the NIC. */
static void
tunnel_changed(const struct tunnel_id *id)
{
    uint32_t hash = hash_tunnel(id);

    ovs_mutex_lock(&mutex);
    bool is_known = hmap_first_with_hash(&by_tunnel, hash) != NULL;
    ovs_mutex_unlock(&mutex);
    if (!is_known) {
        return;
    }

    change_lock();
    for (struct hmap_node *node = hmap_first_with_hash(&by_tunnel, hash);
         node;) {
        struct qos_flow *q = CONTAINER_OF(node, struct qos_flow, hmap_node);

        node = hmap_next_with_hash(node);
        if (!fits(q->parent, &q->id)) {
            withdraw(q);
        }
    }
    ovs_mutex_unlock(&change_mutex);
}

/* Adding. */

/* Counts 'packet', the whole flow key of a sample that stands for 'weight'
 * packets of the cached flow 'ufid'.  Returns true if that makes a nominee;
 * then the caller must see to a call of offload_tunnels_run().  Never
 * waits. */
bool
offload_tunnels_sample(const ovs_u128 *ufid, const struct miniflow *packet,
                       uint32_t weight)
{
    struct offload_tunnels *parent;
    struct qos_flow_id id;
    uint64_t rate = 0;

    if (ovs_mutex_trylock(&mutex)) {
        return false;
    }
    HMAP_FOR_EACH_WITH_HASH (parent, node, ufid->u32[0], &parents) {
        if (ovs_u128_equals(parent->ufid, *ufid)) {
            break;
        }
    }
    if (parent && parent->can_mark && n_nominees < MAX_NOMINEES
        && qos_flow_identify(&id, packet, &parent->marking)
        && fits(parent, &id)) {
        rate = offload_busy_count(hash_qos_flow(parent, &id), weight);
    }
    if (rate) {
        struct qos_flow *q = xmalloc(sizeof *q);

        *q = (struct qos_flow) {.id = id, .parent = parent, .rate = rate};
        ovs_list_push_back(&parent->nominees, &q->list_node);
        n_nominees++;
    }
    ovs_mutex_unlock(&mutex);
    return rate != 0;
}

/* Moves the first nominee of 'parent' to 'by_tunnel', and returns it.  Returns
 * NULL if there is none. */
static struct qos_flow *
take_nominee(struct offload_tunnels *parent) OVS_REQUIRES(change_mutex)
{
    struct qos_flow *q = NULL;

    ovs_mutex_lock(&mutex);
    if (!ovs_list_is_empty(&parent->nominees)) {
        q = CONTAINER_OF(ovs_list_pop_front(&parent->nominees),
                         struct qos_flow, list_node);

        /* clang's analyzer cannot work this out. */
        ovs_assert(parent->nominees.next != &q->list_node);
        n_nominees--;
        hmap_insert(&by_tunnel, &q->hmap_node, hash_tunnel(&q->id.tunnel));
    }
    ovs_mutex_unlock(&mutex);
    return q;
}

static bool
is_duplicate(const struct qos_flow *q) OVS_REQUIRES(change_mutex)
{
    const struct qos_flow *other;

    HMAP_FOR_EACH_WITH_HASH (other, hmap_node, q->hmap_node.hash, &by_tunnel) {
        if (other != q && other->parent == q->parent
            && !memcmp(&other->id, &q->id, sizeof q->id)) {
            return true;
        }
    }
    return false;
}

static enum nic_refusal
add_rules(struct qos_flow *q)
{
    struct offload_spec spec = *q->parent->spec;

    qos_flow_narrow(&q->id, &spec.match, &q->parent->marking);
    return offload_rules_add_full(&q->rules, &spec, true,
                                  &(struct dpif_flow_stats) {0});
}

/* Offloads the nominee 'q' if it deserves a place.  Returns true if so.  At
 * the capacity, the least busy QoS flow goes only once the NIC has taken 'q',
 * so that a nominee that it refuses displaces nothing. */
static bool
admit(struct qos_flow *q) OVS_REQUIRES(change_mutex)
{
    uint64_t least_rate;
    struct qos_flow *least = get_least_busy(&least_rate);
    bool may_displace = q->rate / 2 > least_rate;

    if ((heap_count(&by_rate) >= capacity && !may_displace) || is_duplicate(q)
        || !fits(q->parent, &q->id)) {
        return false;
    }

    enum nic_refusal refusal = add_rules(q);
    if (refusal == NIC_NO_ROOM && may_displace) {
        withdraw(least);
        refusal = add_rules(q);
    }

    bool has_rules = q->rules.n != 0;
    ovs_mutex_lock(&mutex);
    n_refused += refusal != NIC_NO_REFUSAL;
    if (has_rules) {
        q->measured_at = time_msec();
        ovs_list_push_back(&q->parent->offloaded, &q->list_node);
        heap_insert(&by_rate, &q->heap_node, 0);
        offload_busy_forget(hash_qos_flow(q->parent, &q->id));
    }
    ovs_mutex_unlock(&mutex);

    trim_to_capacity();
    return has_rules;
}

/* Decides on the first few nominees of 'parent'.  Each nomination brings a
 * call, so taking more than one only makes up for calls that were lost. */
void
offload_tunnels_run(struct offload_tunnels *parent)
{
    bool has_more = true;

    for (int i = 0; has_more && i < NOMINEES_PER_RUN; i++) {
        change_lock();
        struct qos_flow *q = take_nominee(parent);
        has_more = q != NULL;
        if (q && !admit(q)) {
            destroy(q);
        }
        ovs_mutex_unlock(&change_mutex);
    }
}

/* A cached flow's tunnels. */

/* 'spec' must stay as it is until offload_tunnels_destroy(). */
struct offload_tunnels *
offload_tunnels_create(const ovs_u128 *ufid, const struct offload_spec *spec)
{
    struct offload_tunnels *parent = xzalloc(sizeof *parent);
    const struct nlattr *actions = spec->actions;
    size_t actions_len = spec->actions_len;

    parent->ufid = *ufid;
    parent->spec = spec;
    parent->can_mark =
        offload_pull_marking(&actions, &actions_len, &parent->marking);
    ovs_list_init(&parent->nominees);
    ovs_list_init(&parent->offloaded);

    ovs_mutex_lock(&mutex);
    hmap_insert(&parents, &parent->node, ufid->u32[0]);
    update_enabled();
    ovs_mutex_unlock(&mutex);
    return parent;
}

/* Destroys 'parent' and its rules, and adds their last counts to 'stats'. */
void
offload_tunnels_destroy(struct offload_tunnels *parent,
                        struct dpif_flow_stats *stats)
{
    struct qos_flow *q;

    ovs_mutex_lock(&mutex);
    hmap_remove(&parents, &parent->node);
    update_enabled();
    LIST_FOR_EACH_SAFE (q, list_node, &parent->nominees) {
        n_nominees--;
        free(q);
    }
    ovs_mutex_unlock(&mutex);

    change_lock();
    LIST_FOR_EACH_SAFE (q, list_node, &parent->offloaded) {
        withdraw(q);
    }
    ovs_mutex_unlock(&change_mutex);

    add_stats(stats, &parent->stats);
    free(parent);
}

static void
collect(struct qos_flow *q, long long int now) OVS_REQUIRES(mutex)
{
    struct dpif_flow_stats stats = {0};

    offload_rules_collect(&q->rules, &stats);
    if (stats.n_packets) {
        qos_flow_note_use(&q->id);
        add_stats(&q->parent->stats, &stats);
        n_packets += stats.n_packets;
        q->n_packets += stats.n_packets;
    }
    if (now - q->measured_at >= MEASURE_MSEC) {
        uint64_t rate = q->n_packets * 1000 / (now - q->measured_at);

        heap_change(&by_rate, &q->heap_node, UINT64_MAX - rate);
        q->n_packets = 0;
        q->measured_at = now;
    }
}

/* Adds to 'stats' what the rules of 'parent' have counted since the last call.
 * Returns true if packets can get to any of them. */
bool
offload_tunnels_poll(struct offload_tunnels *parent,
                     struct dpif_flow_stats *stats)
{
    long long int now = time_msec();
    bool in_force = false;
    struct qos_flow *q;

    ovs_mutex_lock(&mutex);
    LIST_FOR_EACH (q, list_node, &parent->offloaded) {
        in_force = in_force || offload_rules_poll(&q->rules);
        collect(q, now);
    }
    add_stats(stats, &parent->stats);
    parent->stats = (struct dpif_flow_stats) {0};
    ovs_mutex_unlock(&mutex);
    return in_force;
}

size_t
offload_tunnels_count_rules(const struct offload_tunnels *parent)
{
    const struct qos_flow *q;
    size_t n = 0;

    ovs_mutex_lock(&mutex);
    LIST_FOR_EACH (q, list_node, &parent->offloaded) {
        n += q->rules.n;
    }
    ovs_mutex_unlock(&mutex);
    return n;
}

/* The whole switch. */

static void
show_cb(struct unixctl_conn *conn, int argc OVS_UNUSED,
        const char *argv[] OVS_UNUSED, void *aux OVS_UNUSED)
{
    ovs_mutex_lock(&mutex);
    char *text =
        xasprintf("flows: %" PRIuSIZE "\ncapacity: %" PRIuSIZE
                  "\npackets: %" PRIu64 "\nrefused: %" PRIu64 "\n",
                  heap_count(&by_rate), capacity, n_packets, n_refused);
    ovs_mutex_unlock(&mutex);

    unixctl_command_reply(conn, text);
    free(text);
}

/* Applies the Open_vSwitch table's 'other_config'. */
void
offload_tunnels_configure(const struct smap *other_config)
{
    size_t wanted =
        smap_get_uint(other_config, "offload-qos-flows", DEFAULT_CAPACITY);

    session_table_watch_tunnels(tunnel_changed);
    unixctl_command_register("tunnel-offload/show", "", 0, 0, show_cb, NULL);
    if (capacity == MIN(wanted, MAX_CAPACITY)) {
        return;
    }

    change_lock();
    ovs_mutex_lock(&mutex);
    capacity = MIN(wanted, MAX_CAPACITY);
    update_enabled();
    ovs_mutex_unlock(&mutex);
    trim_to_capacity();
    ovs_mutex_unlock(&change_mutex);
}
