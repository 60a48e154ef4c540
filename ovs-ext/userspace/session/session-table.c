/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "ovs-ext/userspace/session/session-table.h"

#include "ovs-ext/userspace/reflect/reflect-table.h"
#include "ovs-thread.h"
#include "timeval.h"

#define MIN_SLOTS 64
#define MAX_CACHED_PLANS 4096
#define N_COUNTERS 16

struct session_table session_table;

static size_t n_tunnels;
static size_t n_flows;
static size_t n_used_slots;
static session_table_watch_cb *watcher;

/* Spread out, so that threads seldom write to the same one. */
static OVS_ALIGNED_VAR(CACHE_LINE_SIZE) struct {
    PADDED_MEMBERS(CACHE_LINE_SIZE, atomic_uint64_t n;);
} excess_counters[N_COUNTERS];

static struct session_key
key_from_id(const struct tunnel_id *id)
{
    struct session_key key = {.teid = htonl(id->teid), .realm = id->realm};

    memcpy(key.address, id->address, sizeof key.address);
    return key;
}

static struct tunnel_id
id_of_slot(const struct session_slot *slot, const struct session_plan *plan)
{
    struct tunnel_id id = {.teid = ntohl(slot->teid), .realm = plan->realm};

    memcpy(id.address, plan->address, sizeof id.address);
    return id;
}

/* Returns the plan of 'id', or NULL, and notes that it has had a packet. */
const struct session_plan *
session_table_look_up(const struct tunnel_id *id)
{
    struct session_array *array = session_table_array();

    return array ? session_array_use(array, key_from_id(id)) : NULL;
}

/* A tunnel by its UE counts only if that is at the right end. */
static const struct session_plan *
find_by_ue(const struct gtpu_key *key, uint8_t direction, struct tunnel_id *id)
{
    const struct session_plan *plan =
        tunnel_id_put_ue(id, key, direction == SESSION_UPLINK)
            ? session_table_look_up(id)
            : NULL;

    return plan && plan->direction == direction ? plan : NULL;
}

/* Returns the plan for the IP packet 'ip', which 'key' describes in full, and
 * stores its tunnel in '*id'.  Returns NULL if the table has none. */
const struct session_plan *
session_table_find_tunnel(const uint8_t *ip, int ip_version,
                          const struct gtpu_key *key, struct tunnel_id *id)
{
    const struct session_plan *plan = NULL;
    bool is_g_pdu = key->msg_type == GTPU_G_PDU;

    if (!is_g_pdu && !encap_is_clear(key->encap_type)) {
        return NULL;
    }

    struct session_key to = session_key_make(ip, ip_version, 0);
    memcpy(id->address, to.address, sizeof id->address);
    if (is_g_pdu || key->encap_present & ENCAP_HAS_KEY) {
        id->teid = ntohl(is_g_pdu ? key->teid : key->encap_key);
        id->realm = is_g_pdu ? REALM_GTPU : REALM_GRE;
        plan = session_table_look_up(id);
    }
    if (!plan && !is_g_pdu && key->ip_version) {
        plan = find_by_ue(key, SESSION_UPLINK, id);
        plan = plan ? plan : find_by_ue(key, SESSION_DOWNLINK, id);
    }
    return plan;
}

/* 'entry' may be NULL. */
static enum rate_verdict
charge(const struct session_plan *plan, const struct session_entry *entry,
       uint16_t bridge, size_t n_bytes, long long int now_usec)
{
    uint64_t old;

    if (!entry || session_plan_admit(plan, entry, bridge, n_bytes, now_usec)) {
        return RATE_WITHIN;
    }
    atomic_add_relaxed(&excess_counters[ovsthread_id_self() % N_COUNTERS].n, 1,
                       &old);
    return RATE_EXCEEDED;
}

/* Charges 'msg' to its session's rates, on behalf of the datapath action
 * 'mark', if it is within them. */
enum rate_verdict
session_table_charge(const uint8_t *ip, int ip_version,
                     const struct gtpu_message *msg,
                     const struct mark_dscp *mark, long long int now_usec)
{
    const struct session_plan *plan = session_table_find(ip, ip_version, msg);

    if (!plan || !plan->n_ambrs) {
        return RATE_UNCHARGED;
    }
    return charge(plan, session_plan_match(plan, msg, mark->by_dscp),
                  mark->bridge, msg->whole_size, now_usec);
}

/* Like session_table_charge(), for another kind of tunnel. */
enum rate_verdict
session_table_charge_encap(const uint8_t *ip, int ip_version,
                           const struct encap *encap,
                           const struct mark_dscp *mark,
                           long long int now_usec)
{
    struct gtpu_key key = {0};
    struct tunnel_id id;

    encap_put_key(&key, encap);
    session_restore_dscp(&key, mark->by_dscp);

    const struct session_plan *plan =
        session_table_find_tunnel(ip, ip_version, &key, &id);
    if (!plan || !plan->n_ambrs) {
        return RATE_UNCHARGED;
    }
    return charge(plan, session_plan_match_key(plan, &key, encap->payload),
                  mark->bridge, encap->whole_size, now_usec);
}

static struct session_slot *
find_slot(const struct tunnel_id *id, struct session_plan **plan)
{
    struct session_array *array = session_table_array();

    *plan = NULL;
    return array ? session_array_find(array, key_from_id(id), plan) : NULL;
}

/* Returns NULL if 'slot' has no tunnel. */
static struct session_plan *
get_plan(struct session_slot *slot)
{
    struct session_plan *plan =
        ovsrcu_get_protected(struct session_plan *, &slot->plan);

    return plan == SLOT_REMOVED ? NULL : plan;
}

static size_t
count_flows(const struct session_plan *plan)
{
    return plan ? MAX(plan->n_entries, 1) : 0;
}

/* Takes 'plan', or if it is NULL, removes the tunnel. */
static void
set_plan(struct session_slot *slot, struct session_plan *plan)
{
    struct session_plan *old = get_plan(slot);

    ovsrcu_set(&slot->plan, plan ? plan : SLOT_REMOVED);
    n_tunnels += (plan != NULL) - (old != NULL);
    n_flows += count_flows(plan) - count_flows(old);
    if (old) {
        if (session_plan_ends_rules(old, plan)) {
            struct tunnel_id id = id_of_slot(slot, old);

            reflect_table_forget(&id);
        }
        session_plan_unref(old);
    }
}

/* Returns a slot for 'key', which is not in 'array', that has no plan yet.  A
 * reader may still be at a removed tunnel's, so only its own TEID can have it.
 */
static struct session_slot *
claim_slot(struct session_array *array, struct session_key key)
{
    for (size_t i = session_key_hash(key) >> array->shift;; i++) {
        struct session_slot *slot = &array->slots[i & array->mask];
        struct session_plan *plan =
            ovsrcu_get_protected(struct session_plan *, &slot->plan);

        if (!plan) {
            slot->teid = key.teid;
            n_used_slots++;
            return slot;
        }
        if (plan == SLOT_REMOVED && slot->teid == key.teid) {
            atomic_store_relaxed(&slot->used_at, SLOT_NEVER_USED);
            return slot;
        }
    }
}

/* There is room for one 'cb'. */
void
session_table_watch(session_table_watch_cb *cb)
{
    watcher = cb;
}

static void
replace_array(struct session_array *array)
{
    struct session_array *old = session_table_array();

    if (watcher && !old != !array) {
        watcher(array != NULL);
    }
    ovsrcu_set(&session_table.array, array);
    if (old) {
        ovsrcu_postpone(free, old);
    }
}

static void
make_room(void)
{
    struct session_array *old = session_table_array();
    size_t n = MIN_SLOTS;

    if (old && n_used_slots <= old->mask / 2) {
        return;
    }
    while (2 * n < 5 * n_tunnels) {
        n *= 2;
    }

    struct session_array *array =
        xzalloc(sizeof *array + n * sizeof *array->slots);
    array->mask = n - 1;
    array->shift = 32 - raw_ctz(n);
    n_used_slots = 0;
    for (size_t i = 0; old && i <= old->mask; i++) {
        struct session_plan *plan = get_plan(&old->slots[i]);

        if (plan) {
            struct tunnel_id id = id_of_slot(&old->slots[i], plan);
            struct session_slot *slot = claim_slot(array, key_from_id(&id));
            uint32_t used_at;

            atomic_read_relaxed(&old->slots[i].used_at, &used_at);
            atomic_init(&slot->used_at, used_at);
            ovsrcu_init(&slot->plan, plan);
        }
    }
    replace_array(array);
}

static void
end_change(void)
{
    if (n_tunnels) {
        atomic_store_relaxed(&session_table_array()->is_varied,
                             session_plan_count() > MAX_CACHED_PLANS);
    } else {
        replace_array(NULL);
    }
}

/* Adds, replaces or removes a tunnel.  Returns false if there is no room; then
 * the table does not have it at all, rather than have it out of date. */
bool
session_table_set(const struct tunnel_spec *spec, unsigned int owner)
{
    struct session_plan *old;
    struct session_slot *slot = find_slot(&spec->id, &old);
    uint32_t bit = 1U << owner;
    uint32_t others = old ? old->owners & ~bit : 0;
    bool fits = n_flows - count_flows(old) + MAX(spec->n_entries, 1)
                <= SESSION_TABLE_MAX_FLOWS;

    if (!spec->removed && fits) {
        if (!slot) {
            make_room();
            slot = claim_slot(session_table_array(), key_from_id(&spec->id));
        }
        set_plan(slot, session_plan_ref(spec, others | bit,
                                        old ? old->stale & others : 0));
    } else if (slot) {
        set_plan(slot, spec->removed && others
                           ? session_plan_ref_without(old, bit)
                           : NULL);
    }
    end_change();
    return spec->removed || fits;
}

/* From this call to the next function's, 'owner' adds all of its tunnels
 * again.  Those that it leaves out are then no longer its own. */
void
session_table_begin_sync(unsigned int owner)
{
    struct session_array *array = session_table_array();

    for (size_t i = 0; array && i <= array->mask; i++) {
        struct session_plan *plan = get_plan(&array->slots[i]);

        if (plan) {
            plan->stale |= plan->owners & 1U << owner;
        }
    }
}

void
session_table_end_sync(unsigned int owner)
{
    struct session_array *array = session_table_array();

    for (size_t i = 0; array && i <= array->mask; i++) {
        struct session_plan *plan = get_plan(&array->slots[i]);

        if (plan && plan->stale & 1U << owner) {
            plan->stale &= ~(1U << owner);
            plan->owners &= ~(1U << owner);
        }
        if (plan && !plan->owners) {
            set_plan(&array->slots[i], NULL);
        }
    }
    end_change();
}

/* Returns how long ago a call of this first found that the tunnel had had its
 * latest packet, or UINT32_MAX if it has had none. */
uint32_t
session_table_idle_seconds(const struct tunnel_id *id)
{
    uint32_t now = time_now() + SLOT_JUST_USED + 1;
    uint32_t used_at = SLOT_NEVER_USED;
    struct session_plan *plan;
    struct session_slot *slot = find_slot(id, &plan);

    if (slot) {
        atomic_read_relaxed(&slot->used_at, &used_at);
    }
    if (used_at == SLOT_JUST_USED) {
        atomic_store_relaxed(&slot->used_at, now);
        return 0;
    }
    return used_at == SLOT_NEVER_USED ? UINT32_MAX : now - used_at;
}

struct session_table_stats
session_table_get_stats(void)
{
    struct session_table_stats stats = {n_tunnels, n_flows, 0};

    for (size_t i = 0; i < N_COUNTERS; i++) {
        uint64_t n;

        atomic_read_relaxed(&excess_counters[i].n, &n);
        stats.n_excess_packets += n;
    }
    return stats;
}
