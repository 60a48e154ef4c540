/* SPDX-License-Identifier: Apache-2.0 */

/* A reflective QoS rule (TS 24.139 5.2.2), as every datapath holds it.  A
 * downlink packet creates the rule, which gives that packet's DSCP to the
 * uplink packets of the same connection. */

#ifndef QOSMAP_REFLECT_H
#define QOSMAP_REFLECT_H 1

#include <stdbool.h>
#include <stdint.h>

/* What a rule's key stands for.  ovs-ext/common/reflect-algorithm.h says how
 * the three kinds for ESP work together. */
enum reflect_kind {
    REFLECT_KIND_FLOW = 0,
    REFLECT_KIND_ESP_PEER = 1,
    REFLECT_KIND_DOWNLINK_SA = 2,
    REFLECT_KIND_UPLINK_SA = 3, /* Its key has only 'remote' and the SPI. */
};

/* The key of a rule.  An IPv4 address is mapped, as in ::ffff:1.2.3.4.
 * Addresses are in network byte order and numbers in host byte order.  A
 * member that the packet lacks is zero. */
struct reflect_key {
    uint64_t ue[2];
    uint64_t remote[2];
    uint32_t remote_id; /* The port, or a security association's SPI. */
    uint16_t ue_port;
    uint8_t protocol;
    uint8_t kind; /* enum reflect_kind. */
};
_Static_assert(sizeof(struct reflect_key) == 40, "no hidden padding");

#define REFLECT_TICKS_PER_SEC 10

/* Threads share a rule without a lock, and access its volatile members through
 * these macros.  BPF has no atomic loads and stores, but does not tear
 * volatile accesses. */
#ifdef __bpf__
#define REFLECT_LOAD(X) (X)
#define REFLECT_STORE(X, VALUE) ((X) = (VALUE))
#else
#define REFLECT_LOAD(X) __atomic_load_n(&(X), __ATOMIC_ACQUIRE)
#define REFLECT_STORE(X, VALUE) __atomic_store_n(&(X), VALUE, __ATOMIC_RELEASE)
#endif

struct reflect_rule {
    volatile uint32_t used_at; /* In ticks. */
    union {
        /* In an ESP peer's rule, the uplink SA that has claimed it, or 0. */
        volatile uint32_t spi;

        /* In an uplink SA's rule, where the UE was at the SA's last claim. */
        volatile uint32_t ue_location;
    };
    uint16_t idle_timeout; /* In seconds. */
    volatile uint8_t dscp;
    volatile uint8_t n_new_sas; /* Of an ESP peer: see REFLECT_MAX_NEW_SAS. */
};

/* Returns the tick at which 'rule' expires. */
static inline uint32_t
reflect_rule_end(const struct reflect_rule *rule)
{
    return REFLECT_LOAD(rule->used_at)
           + rule->idle_timeout * REFLECT_TICKS_PER_SEC + 1;
}

/* Restarts the idle timer of 'rule'.  Returns false if the rule has
 * expired. */
static inline bool
reflect_rule_use(struct reflect_rule *rule, uint32_t now)
{
    /* Storing only a changed value keeps the cache line shared. */
    if (REFLECT_LOAD(rule->used_at) < now) {
        if (now >= reflect_rule_end(rule)) {
            return false;
        }
        REFLECT_STORE(rule->used_at, now);
    }
    return true;
}

struct reflect_stats {
    uint64_t n_rules;
    uint64_t n_created;
    uint64_t n_over_limit; /* Packets that made no rule for want of room. */
    uint64_t n_over_subscriber_limit;
};

#endif /* qosmap/reflect.h */
