/* SPDX-License-Identifier: Apache-2.0 */

/* The datapath's shared tables, used by several threads at once.  This is
 * built with ThreadSanitizer.  That finds unsynchronized accesses, and the
 * tests' own checks find atomic ones that add up to a wrong result. */

#include <config.h>

#include "../unit/unit.h"
#include "dp-packet.h"
#include "hash.h"
#include "ovs-ext/userspace/action/fragment-cache.h"
#include "ovs-ext/userspace/reflect/reflect-table.h"
#include "ovs-ext/userspace/session/bridge-counts.h"
#include "ovs-ext/userspace/session/rate-limiter.h"
#include "ovs-ext/userspace/session/session-table.h"
#include "ovs-thread.h"

#define N_THREADS 4
#define N_FLOWS 5000
#define BRIDGE 1

/* A thread's work.  Returns a count, which run_threads() adds up. */
typedef unsigned int work_cb(unsigned int thread);

struct worker {
    pthread_t handle;
    pthread_barrier_t *start;
    work_cb *work;
    unsigned int number;
    unsigned int count;
};

static void *
worker_main(void *worker)
{
    struct worker *w = worker;

    pthread_barrier_wait(w->start);
    w->count = w->work(w->number);
    return NULL;
}

/* Like ovsrcu_quiesce(), but through a mutex, so that ThreadSanitizer sees the
 * end of the grace period. */
static void
quiesce(void)
{
    ovsrcu_quiesce_start();
    ovsrcu_quiesce_end();
}

static unsigned int
run_threads(work_cb *work)
{
    struct worker workers[N_THREADS];
    pthread_barrier_t start;
    unsigned int sum = 0;

    pthread_barrier_init(&start, NULL, N_THREADS);
    for (unsigned int i = 0; i < N_THREADS; i++) {
        workers[i] =
            (struct worker) {.start = &start, .work = work, .number = i};
        workers[i].handle =
            ovs_thread_create("worker", worker_main, &workers[i]);
    }
    ovsrcu_quiesce_start();
    for (unsigned int i = 0; i < N_THREADS; i++) {
        xpthread_join(workers[i].handle, NULL);
        sum += workers[i].count;
    }
    ovsrcu_quiesce_end();
    pthread_barrier_destroy(&start);
    return sum;
}

/* The fragment cache. */

/* The threads' datagrams share a set, which has room for them all. */
static unsigned int
count_lost_fragments(unsigned int thread)
{
    struct fragment fragment = {.hash = (uint64_t) (thread + 1) << 40};
    unsigned int n_wrong = 0;

    for (int i = 0; i < 50000; i++) {
        fragment_cache_put(&fragment, i % 64);
        n_wrong += fragment_cache_get(&fragment) != i % 64;
        fragment_cache_remove(&fragment);
        n_wrong += fragment_cache_get(&fragment) != -1;
    }
    return n_wrong;
}

TEST(datagrams_that_want_the_same_slot_each_get_one)
{
    assert_int_equal(run_threads(count_lost_fragments), 0);
}

/* Reflective rules. */

static struct reflect_key
key_of_flow(unsigned int flow)
{
    return (struct reflect_key) {.ue = {1, flow}, .remote = {2, 2}};
}

static void
record(enum reflect_op op, unsigned int flow, uint32_t spi, uint8_t dscp)
{
    struct reflection reflection = {.op = op,
                                    .idle_timeout = 1,
                                    .limit = REFLECT_MAX_RULES,
                                    .subscriber_limit = REFLECT_MAX_RULES};
    struct reflect_packet packet = {.key = key_of_flow(flow),
                                    .spi = spi,
                                    .dscp = dscp,
                                    .bridge = BRIDGE,
                                    .owner = {.teid = flow}};

    reflect_table_record(&packet, &reflection);
}

static int
clear_rules(void **state OVS_UNUSED)
{
    reflect_table_flush(BRIDGE);
    reflect_table_set_clock(0);
    return 0;
}

/* Each thread has an uplink SA of its own at every peer.  Returns how many of
 * them got a rule. */
static unsigned int
claim_offers(unsigned int thread)
{
    unsigned int n_claimed = 0;

    for (unsigned int peer = 0; peer < N_FLOWS; peer++) {
        struct reflect_key key = key_of_flow(peer);
        uint32_t spi = 2 + peer * N_THREADS + thread;

        record(REFLECT_OUTER, peer, 1, 46);
        record(REFLECT_SA, peer, spi, 0);
        n_claimed += reflect_table_match_esp(BRIDGE, &key, spi)
                     == (REFLECTED_KNOWN | REFLECTED_MATCH | 46);
    }
    return n_claimed;
}

TEST(one_uplink_sa_gets_the_dscp_of_a_downlink_sa)
{
    assert_int_equal(run_threads(claim_offers), N_FLOWS);

    /* One each for the two SAs and their peer. */
    assert_int_equal(reflect_table_get_stats(BRIDGE).n_rules, 3 * N_FLOWS);
}

/* Each thread's DSCP is another bit, so that a mix of two rules shows. */
static bool
has_mixed_dscp(unsigned int flow)
{
    struct reflect_key key = key_of_flow(flow);
    uint8_t found = reflect_table_match(reflect_table_chains(), BRIDGE, &key);

    return count_1bits(found % 64) > 1;
}

static unsigned int
make_rules(unsigned int thread)
{
    unsigned int n_mixed = 0;

    for (unsigned int flow = 0; flow < N_FLOWS; flow++) {
        record(REFLECT_INNER, flow, 0, 1 << thread);
        n_mixed += has_mixed_dscp(flow);
    }
    return n_mixed;
}

TEST(flow_gets_one_rule_from_many_threads)
{
    assert_int_equal(run_threads(make_rules), 0);
    assert_int_equal(reflect_table_get_stats(BRIDGE).n_rules, N_FLOWS);
}

/* The first thread ends the rules in each way, while the others make them. */
static unsigned int
make_and_end_rules(unsigned int thread)
{
    unsigned int n_mixed = 0;

    for (unsigned int i = 0; i < 2 * N_FLOWS; i++) {
        if (thread) {
            record(REFLECT_INNER, i % 8, 0, 1 << thread);
            n_mixed += has_mixed_dscp(i % 8);
        } else if (i % 100) {
            reflect_table_set_clock(i * 600ULL);
            reflect_table_forget(&(struct tunnel_id) {.teid = i % 64});
        } else {
            reflect_table_flush(BRIDGE);
        }
        if (!(i % 100)) {
            quiesce();
        }
    }
    return n_mixed;
}

TEST(rules_end_under_their_readers)
{
    assert_int_equal(run_threads(make_and_end_rules), 0);
}

/* The clock is put back to play a thread that read it a moment ago. */
TEST(late_thread_does_not_revive_a_replaced_rule)
{
    struct reflect_key key = key_of_flow(0);

    record(REFLECT_INNER, 0, 0, 1);
    reflect_table_set_clock(1000);
    reflect_table_match(reflect_table_chains(), BRIDGE, &key);

    /* This sweeps the owner, which keeps the rule in memory for a second. */
    reflect_table_set_clock(2000);
    assert_int_equal(reflect_table_get_stats(BRIDGE).n_rules, 1);

    reflect_table_set_clock(2100);
    record(REFLECT_INNER, 0, 0, 2);
    reflect_table_set_clock(2000);
    assert_int_equal(reflect_table_match(reflect_table_chains(), BRIDGE, &key),
                     REFLECTED_MATCH | 2);
}

/* Rates. */

static struct rate_limiter *limiter;

/* Two threads to a bridge, all at one instant. */
static unsigned int
spend(unsigned int thread)
{
    unsigned int n_passed = 0;

    for (int i = 0; i < 20000; i++) {
        if (rate_limiter_has_room(limiter, thread / 2, 0, 1000)) {
            rate_limiter_charge(limiter, thread / 2, 0, 100);
            n_passed++;
        }
    }
    return n_passed;
}

/* 8 Mbit/s for a second are 10,000 packets, and one more passes that. */
TEST(threads_overdraw_a_bucket_by_at_most_a_packet_each)
{
    limiter = rate_limiter_ref(&(struct rate_spec) {.id = 1, .kbps = 8000});
    assert_uint_in_range(run_threads(spend), 2 * 10001, 2 * 10002);
    rate_limiter_unref(limiter);
}

/* The session table. */

static atomic_bool is_written;

/* A tunnel's 5QI is its TEID's low byte. */
static void
set_tunnel(uint32_t teid, bool removed, uint32_t kbps)
{
    static struct tunnel_spec spec;

    spec.id.teid = teid;
    spec.removed = removed;
    spec.n_entries = 1;
    spec.entries[0] = (struct entry_spec) {.qi = teid, .mbr = {teid, kbps}};
    ovs_assert(session_table_set(&spec, 0));
}

static void
use_first_entry(uint32_t teid)
{
    struct tunnel_qos *qos;
    struct session_slot *slot =
        session_array_find(session_table_array(),
                           (struct session_key) {.teid = htonl(teid)}, &qos);

    if (slot) {
        session_slot_use(slot, qos, qos->entries, use_stamp_bit(0));
    }
}

/* Tunnel 0 is replaced but never removed.  The others come and go, so that the
 * table grows and is rebuilt. */
static unsigned int
count_wrong_tunnels(unsigned int thread)
{
    unsigned int n_wrong = 0;
    bool done = false;

    for (uint32_t i = 1; !done; i++) {
        if (!thread) {
            set_tunnel(0, false, i % 3);
            set_tunnel(i, false, i % 2);
            set_tunnel(i / 2 + 1, true, 0);
            session_table_idle_seconds(&(struct tunnel_id) {0});
            session_table_get_use(&(struct flow_use) {.qi = 0});
            atomic_store_relaxed(&is_written, i == N_FLOWS);
        } else {
            struct tunnel_id id = {.teid = i % 2 ? i % N_FLOWS : 0};
            const struct tunnel_qos *qos = session_table_look_up(&id);

            n_wrong += qos ? qos->entries[0].qi != id.teid % 256 : !id.teid;
            session_table_tick(i * 100000000LL);
            use_first_entry(id.teid);
            if (qos && qos->n_ambrs) {
                tunnel_qos_admit(qos, qos->entries, thread, 100, i);
            }
        }
        if (!(i % 100)) {
            quiesce();
        }
        atomic_read_relaxed(&is_written, &done);
    }
    return n_wrong;
}

TEST(tunnels_change_under_their_readers)
{
    set_tunnel(0, false, 0);
    assert_int_equal(run_threads(count_wrong_tunnels), 0);
}

/* The counts of a bridge. */

#define N_COUNTED 200000
#define N_BUSY 3

/* A tenth of the packets are in N_BUSY tunnels, and the rest have random
 * TEIDs. A tunnel's sender ends in the low byte of its TEID.  Each thread also
 * reads the list, and returns how many tunnels there were a mix of two. */
static unsigned int
count_packets(unsigned int thread)
{
    uint8_t frame[ETH_HEADER_LEN + 36] = {
        [12] = 0x08, [14] = 0x45, thread << 2, [17] = 36,   [23] = IPPROTO_UDP,
        [36] = 0x08, 0x68,        [39] = 16,   [42] = 0x30, GTPU_G_PDU};
    uint64_t dscps[64];
    struct dp_packet_batch batch;
    struct unknown_list list;
    struct dp_packet packet;
    unsigned int n_mixed = 0;

    dp_packet_use_const(&packet, frame, sizeof frame);
    packet.l3_ofs = ETH_HEADER_LEN;
    packet.l4_ofs = ETH_HEADER_LEN + IP_HEADER_LEN;
    dp_packet_batch_init_packet(&batch, &packet);
    for (uint32_t i = 0; i < N_COUNTED; i++) {
        ovs_be32 teid = htonl(i % 10 ? hash_int(i, thread) : i % N_BUSY);

        memcpy(&frame[46], &teid, sizeof teid);
        frame[29] = frame[49];
        bridge_counts_add(BRIDGE, &batch, COUNT_ALL);
        if (!(i % 10000)) {
            bridge_counts_read(BRIDGE, dscps, &list);
            for (size_t j = 0; j < list.n; j++) {
                const union unknown_key *key = &list.items[j].key;

                n_mixed += key->sender[15] != key->teid % 256;
            }
        }
    }
    return n_mixed;
}

TEST(busy_tunnels_stay_on_top_of_a_flood_from_many_threads)
{
    const uint64_t n_each = N_THREADS * N_COUNTED / 10 / N_BUSY;
    struct unknown_list list;
    uint64_t dscps[64];

    bridge_counts_create(BRIDGE);
    assert_int_equal(run_threads(count_packets), 0);
    bridge_counts_read(BRIDGE, dscps, &list);
    for (size_t i = 0; i < N_THREADS; i++) {
        assert_int_equal(dscps[i], N_COUNTED);
    }
    for (size_t i = 0; i < N_BUSY; i++) {
        assert_uint_in_range(list.items[i].key.teid, 0, N_BUSY - 1);
        assert_uint_in_range(list.items[i].n_packets, n_each / 2, 2 * n_each);
    }
    bridge_counts_destroy(BRIDGE);
}

int
main(int argc OVS_UNUSED, char *argv[])
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(datagrams_that_want_the_same_slot_each_get_one),
        cmocka_unit_test_setup(one_uplink_sa_gets_the_dscp_of_a_downlink_sa,
                               clear_rules),
        cmocka_unit_test_setup(flow_gets_one_rule_from_many_threads,
                               clear_rules),
        cmocka_unit_test_setup(rules_end_under_their_readers, clear_rules),
        cmocka_unit_test_setup(late_thread_does_not_revive_a_replaced_rule,
                               clear_rules),
        cmocka_unit_test(threads_overdraw_a_bucket_by_at_most_a_packet_each),
        cmocka_unit_test(tunnels_change_under_their_readers),
        cmocka_unit_test(
            busy_tunnels_stay_on_top_of_a_flood_from_many_threads),
    };

    set_program_name(argv[0]);
    return cmocka_run_group_tests_name("threads", tests, NULL, NULL) != 0;
}
