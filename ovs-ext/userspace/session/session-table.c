/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "ovs-ext/userspace/session/session-table.h"

#include "ovs-ext/userspace/huge-pages.h"
#include "ovs-ext/userspace/reflect/reflect-table.h"
#include "ovs-thread.h"
#include "timeval.h"

#define MIN_SLOTS 64
#define MAX_CACHED_RECORDS 4096
#define N_COUNTERS 16
#define N_USE_SETS 32768

struct session_table session_table;

static size_t n_tunnels;
static size_t n_flows;
static size_t n_used_slots;
static session_table_watch_cb *watcher;
static session_table_tunnel_cb *tunnel_watcher;

/* When QoS flows had packets: see flow-use.h. */
static OVS_ALIGNED_VAR(CACHE_LINE_SIZE) struct use_set use_log[N_USE_SETS];
static uint32_t period_bits;

/* Counts of the packets over their rates.  Threads seldom share a counter. */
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
id_of_slot(const struct session_slot *slot, const struct tunnel_qos *qos)
{
    struct tunnel_id id = {.teid = ntohl(slot->teid), .realm = qos->realm};

    memcpy(id.address, qos->address, sizeof id.address);
    return id;
}

static struct session_slot *
find_slot(const struct tunnel_id *id, struct tunnel_qos **qos)
{
    struct session_array *array = session_table_array();

    *qos = NULL;
    return array ? session_array_find(array, key_from_id(id), qos) : NULL;
}

/* The slow path of session_slot_use(). */
void
session_slot_stamp(struct session_slot *slot, const struct tunnel_qos *qos,
                   const struct session_entry *entry)
{
    uint32_t now = RELAXED_LOAD(session_table.now);
    uint32_t bits = RELAXED_LOAD(period_bits);
    uint32_t old = RELAXED_LOAD(slot->stamp);
    uint32_t stamp = use_stamp_advance(old, now, bits);

    if (entry && !(stamp & use_stamp_bit(entry - qos->entries))) {
        struct tunnel_id id = id_of_slot(slot, qos);
        uint64_t hash = flow_use_hash(&id, entry->qfi, entry->qi);

        use_set_log(&use_log[hash % N_USE_SETS], hash, now, bits);
        stamp |= use_stamp_bit(entry - qos->entries);
    }
    if (stamp != old) {
        RELAXED_STORE(slot->stamp, stamp);
    }
}

/* Returns the record of 'id', or NULL, and notes that the tunnel is in use. */
const struct tunnel_qos *
session_table_look_up(const struct tunnel_id *id)
{
    struct tunnel_qos *qos;
    struct session_slot *slot = find_slot(id, &qos);

    if (slot) {
        session_slot_use(slot, qos, NULL, USE_NO_ENTRY);
    }
    return qos;
}

/* Returns the first entry of 'qos' for the QFI in 'key', or NULL.  Ignores the
 * entry's filter. */
static const struct session_entry *
find_by_qfi(const struct tunnel_qos *qos, const struct gtpu_key *key)
{
    for (size_t i = 0; i < qos->n_entries; i++) {
        if (session_entry_takes_qfi(&qos->entries[i], key)) {
            return &qos->entries[i];
        }
    }
    return NULL;
}

/* Sets the "session_" fields of 'key', which must be zero, as for any G-PDU
 * around IP that has the QFI in 'key' and the tunnel 'id'.  Returns false if
 * those fields depend on more than that, or if 'charges' is true and the
 * tunnel has rates. */
bool
session_table_classify(const struct tunnel_id *id, bool charges,
                       struct gtpu_key *key)
{
    struct tunnel_qos *qos;

    if (!find_slot(id, &qos)) {
        return true;
    }

    const struct session_entry *entry = find_by_qfi(qos, key);
    key->session_direction = qos->direction;
    key->session_dnn = qos->dnn;
    if (entry) {
        session_entry_put_key(entry, key);
    }
    return !(entry && entry->flags & ENTRY_HAS_FILTER)
           && tunnel_qos_may_carry_ip(qos) && !qos->charges_by_dscp
           && !(charges && qos->n_ambrs);
}

/* Notes that such G-PDUs have just passed, unseen by the datapath. */
void
session_table_note_use(const struct tunnel_id *id, const struct gtpu_key *key)
{
    struct tunnel_qos *qos;
    struct session_slot *slot = find_slot(id, &qos);

    if (slot) {
        const struct session_entry *entry = find_by_qfi(qos, key);

        session_table_tick(time_usec());
        session_slot_use(slot, qos, entry, tunnel_qos_use_bit(qos, entry));
    }
}

/* Looks up a tunnel by the UE's address: the inner source for an uplink
 * 'direction', otherwise the inner destination.  The tunnel must have that
 * direction. */
static struct session_slot *
find_by_ue(const struct gtpu_key *key, uint8_t direction, struct tunnel_id *id,
           struct tunnel_qos **qos)
{
    struct session_slot *slot =
        tunnel_id_put_ue(id, key, direction == SESSION_UPLINK)
            ? find_slot(id, qos)
            : NULL;

    return slot && (*qos)->direction == direction ? slot : NULL;
}

/* Like session_table_find_tunnel(), but returns the slot, and if there is one,
 * stores its record in '*qos'. */
static struct session_slot *
find_tunnel_slot(const uint8_t *ip, int ip_version, const struct gtpu_key *key,
                 struct tunnel_id *id, struct tunnel_qos **qos)
{
    struct session_slot *slot = NULL;
    bool is_g_pdu = key->msg_type == GTPU_G_PDU;

    if (!is_g_pdu && !encap_is_clear(key->encap_type)) {
        return NULL;
    }

    struct session_key to = session_key_make(ip, ip_version, 0);
    memcpy(id->address, to.address, sizeof id->address);
    if (is_g_pdu || key->encap_present & ENCAP_HAS_KEY) {
        id->teid = ntohl(is_g_pdu ? key->teid : key->encap_key);
        id->realm = is_g_pdu ? REALM_GTPU : REALM_GRE;
        slot = find_slot(id, qos);
    }
    if (!slot && !is_g_pdu && key->ip_version) {
        slot = find_by_ue(key, SESSION_UPLINK, id, qos);
        slot = slot ? slot : find_by_ue(key, SESSION_DOWNLINK, id, qos);
    }
    return slot;
}

/* Returns the record for the IP packet 'ip' and stores its tunnel in '*id', or
 * returns NULL if the table lacks the tunnel.  'key' must be parsed to
 * GTPU_DEPTH_INNER. */
const struct tunnel_qos *
session_table_find_tunnel(const uint8_t *ip, int ip_version,
                          const struct gtpu_key *key, struct tunnel_id *id)
{
    struct tunnel_qos *qos;

    return find_tunnel_slot(ip, ip_version, key, id, &qos) ? qos : NULL;
}

/* Like session_table_find_tunnel().  If there is a record, also stores in
 * '*entry' its entry for the inner packet at 'user', or NULL, and notes that
 * both are in use. */
const struct tunnel_qos *
session_table_match_encap(const uint8_t *ip, int ip_version,
                          const struct gtpu_key *key, const uint8_t *user,
                          const struct session_entry **entry)
{
    struct tunnel_qos *qos;
    struct tunnel_id id;
    struct session_slot *slot =
        find_tunnel_slot(ip, ip_version, key, &id, &qos);

    if (!slot) {
        return NULL;
    }
    *entry = tunnel_qos_match_key(qos, key, user);
    session_slot_use(slot, qos, *entry, tunnel_qos_use_bit(qos, *entry));
    return qos;
}

/* Charges 'n_bytes' to the rates of 'entry', which may be NULL, and counts the
 * packet if it exceeds them. */
static enum rate_verdict
charge(const struct tunnel_qos *qos, const struct session_entry *entry,
       uint16_t bridge, size_t n_bytes, long long int now_usec)
{
    uint64_t old;

    if (!entry || tunnel_qos_admit(qos, entry, bridge, n_bytes, now_usec)) {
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
    const struct tunnel_qos *qos = session_table_find(ip, ip_version, msg);
    uint32_t use_bit;

    if (!qos || !qos->n_ambrs) {
        return RATE_UNCHARGED;
    }
    return charge(qos, tunnel_qos_match(qos, msg, mark->by_dscp, &use_bit),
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

    const struct tunnel_qos *qos =
        session_table_find_tunnel(ip, ip_version, &key, &id);
    if (!qos || !qos->n_ambrs) {
        return RATE_UNCHARGED;
    }
    return charge(qos, tunnel_qos_match_key(qos, &key, encap->payload),
                  mark->bridge, encap->whole_size, now_usec);
}

/* Returns NULL if 'slot' has no tunnel. */
static struct tunnel_qos *
get_qos(struct session_slot *slot)
{
    struct tunnel_qos *qos =
        ovsrcu_get_protected(struct tunnel_qos *, &slot->qos);

    return qos == SLOT_REMOVED ? NULL : qos;
}

static size_t
count_flows(const struct tunnel_qos *qos)
{
    return qos ? MAX(qos->n_entries, 1) : 0;
}

/* Stores 'qos' in 'slot', taking over the caller's reference.  If 'qos' is
 * NULL, removes the slot's tunnel. */
static void
set_qos(struct session_slot *slot, struct tunnel_qos *qos)
{
    struct tunnel_qos *old = get_qos(slot);

    ovsrcu_set(&slot->qos, qos ? qos : SLOT_REMOVED);
    if (qos != old) {
        /* The stamp's bits were for the old entries. */
        RELAXED_STORE(slot->stamp, RELAXED_LOAD(slot->stamp) & USE_TIME_MASK);
    }
    n_tunnels += (qos != NULL) - (old != NULL);
    n_flows += count_flows(qos) - count_flows(old);
    if (tunnel_watcher && qos != old) {
        struct tunnel_id id = id_of_slot(slot, qos ? qos : old);

        tunnel_watcher(&id);
    }
    if (old) {
        if (tunnel_qos_ends_rules(old, qos)) {
            struct tunnel_id id = id_of_slot(slot, old);

            reflect_table_forget(&id);
        }
        tunnel_qos_unref(old);
    }
}

/* Returns an empty slot for 'key', which must not be in 'array'.  A reader may
 * still be looking at a removed tunnel's slot, so such a slot is reused only
 * for the same TEID. */
static struct session_slot *
claim_slot(struct session_array *array, struct session_key key)
{
    for (size_t i = session_key_hash(key) >> array->shift;; i++) {
        struct session_slot *slot = &array->slots[i & array->mask];
        struct tunnel_qos *qos =
            ovsrcu_get_protected(struct tunnel_qos *, &slot->qos);

        if (!qos) {
            slot->teid = key.teid;
            n_used_slots++;
            return slot;
        }
        if (qos == SLOT_REMOVED && slot->teid == key.teid) {
            RELAXED_STORE(slot->stamp, 0);
            return slot;
        }
    }
}

/* Registers 'cb', in place of any earlier callback. */
void
session_table_watch(session_table_watch_cb *cb)
{
    watcher = cb;
}

/* Likewise. */
void
session_table_watch_tunnels(session_table_tunnel_cb *cb)
{
    tunnel_watcher = cb;
}

static void
replace_array(struct session_array *array)
{
    struct session_array *old = session_table_array();

    if (watcher && !old != !array) {
        watcher(array != NULL);
    }
    session_table_tick(time_usec());
    ovsrcu_set(&session_table.array, array);
    if (old) {
        ovsrcu_postpone(free, old);
    }
}

/* Replaces the array if it cannot take another tunnel. */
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
        xzalloc_huge(sizeof *array + n * sizeof *array->slots);
    array->mask = n - 1;
    array->shift = 32 - raw_ctz(n);
    n_used_slots = 0;
    for (size_t i = 0; old && i <= old->mask; i++) {
        struct tunnel_qos *qos = get_qos(&old->slots[i]);

        if (qos) {
            struct tunnel_id id = id_of_slot(&old->slots[i], qos);
            struct session_slot *slot = claim_slot(array, key_from_id(&id));

            slot->stamp = RELAXED_LOAD(old->slots[i].stamp);
            ovsrcu_init(&slot->qos, qos);
        }
    }
    replace_array(array);
}

static void
end_change(void)
{
    RELAXED_STORE(period_bits, flow_use_period_bits(n_tunnels));
    if (n_tunnels) {
        atomic_store_relaxed(&session_table_array()->has_many_records,
                             tunnel_qos_count() > MAX_CACHED_RECORDS);
    } else {
        replace_array(NULL);
    }
}

/* Adds, replaces or removes a tunnel.  Returns false if there is no room; then
 * the tunnel is removed, since an outdated tunnel would be marked wrongly. */
bool
session_table_set(const struct tunnel_spec *spec, unsigned int owner)
{
    struct tunnel_qos *old;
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
        set_qos(slot, tunnel_qos_ref(spec, others | bit,
                                     old ? old->stale & others : 0));
    } else if (slot) {
        set_qos(slot, spec->removed && others
                          ? tunnel_qos_ref_without(old, bit)
                          : NULL);
    }
    end_change();
    return spec->removed || fits;
}

/* Begins a sync, in which 'owner' sets all of its tunnels again.
 * session_table_end_sync() takes 'owner' off the tunnels that it has left
 * out. */
void
session_table_begin_sync(unsigned int owner)
{
    struct session_array *array = session_table_array();

    for (size_t i = 0; array && i <= array->mask; i++) {
        struct tunnel_qos *qos = get_qos(&array->slots[i]);

        if (qos) {
            qos->stale |= qos->owners & 1U << owner;
        }
    }
}

void
session_table_end_sync(unsigned int owner)
{
    struct session_array *array = session_table_array();

    for (size_t i = 0; array && i <= array->mask; i++) {
        struct tunnel_qos *qos = get_qos(&array->slots[i]);

        if (qos && qos->stale & 1U << owner) {
            qos->stale &= ~(1U << owner);
            qos->owners &= ~(1U << owner);
        }
        if (qos && !qos->owners) {
            set_qos(&array->slots[i], NULL);
        }
    }
    end_change();
}

/* Returns the stamp of the tunnel 'id', or 0, and brings the time up to
 * date. */
static uint32_t
read_stamp(const struct tunnel_id *id)
{
    struct tunnel_qos *qos;
    struct session_slot *slot = find_slot(id, &qos);

    session_table_tick(time_usec());
    return slot ? RELAXED_LOAD(slot->stamp) : 0;
}

/* Returns the seconds that the tunnel 'id' has certainly been idle for, or
 * SESSION_NEVER_USED. */
uint32_t
session_table_idle_seconds(const struct tunnel_id *id)
{
    uint32_t stamp = read_stamp(id);

    return use_stamp_idle_seconds(stamp, RELAXED_LOAD(session_table.now));
}

/* Fills in the idle times of 'use'. */
void
session_table_get_use(struct flow_use *use)
{
    uint64_t hash = flow_use_hash(&use->tunnel, use->qfi, use->qi);
    uint32_t stamp = read_stamp(&use->tunnel);

    flow_use_answer(use, stamp, &use_log[hash % N_USE_SETS],
                    RELAXED_LOAD(session_table.now));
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
