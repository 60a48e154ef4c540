/* SPDX-License-Identifier: Apache-2.0 */

/* The maps of the "marker", the BPF program of the target ovs-bpf.
 *
 * A policy is a configuration and some arrays, which
 * ovs-ext/common/bpf-policy.h has.  They never change: another
 * profile is another copy of the program, which takes the old one's place in
 * one step.  The maps of sessions, rates, fragments, counts and reflective
 * rules pass from each copy to the next.  They do so only if their names and
 * sizes agree, so a map whose layout changes needs a new name. */

#ifndef QOSMAP_MARKER_H
#define QOSMAP_MARKER_H 1

#include "qosmap/gtpu-key.h"
#include "qosmap/reflect.h"
#include "qosmap/session.h"

/* Says whose program this is.  The only element of the map "label". */
struct marker_label {
    /* As in a "struct program_label". */
    char bridge[16];
    uint64_t digest;

    uint32_t wiper_id;
    uint32_t mark_mask; /* These two are as in the configuration. */
    uint32_t signature_mask;

    /* Whether to write classes in pkt_mark.  This is the only member that the
     * BPF programs read. */
    uint32_t hands_over;
};

/* Whether GRO joins the UDP datagrams that a port forwards. */
enum marker_gro {
    MARKER_GRO_NONE,
    MARKER_GRO_JOINS,        /* They share one outer header. */
    MARKER_GRO_LISTS,        /* Each keeps its own outer header. */
    MARKER_GRO_UNSAFE_LISTS, /* Likewise; a write may crash Linux. */
};

#define MARKER_N_VLANS 4096

/* Returns the index of a tag in 'taken_vlans'. */
static inline uint32_t
marker_vlan_bit(bool is_802_1ad, uint32_t tci)
{
    return (is_802_1ad ? MARKER_N_VLANS : 0) | tci % MARKER_N_VLANS;
}

/* A port of the bridge, keyed by interface index.  The programs leave the
 * packets of any other device alone. */
struct marker_port {
    uint32_t number; /* In OpenFlow. */
    uint32_t name;   /* 1 plus the name's index in the profile, or 0. */
    uint32_t gro;    /* enum marker_gro. */

    /* A 1-bit for each tag that a VLAN device takes before the switch does. */
    uint8_t taken_vlans[2 * MARKER_N_VLANS / 8];

    /* Problems that the marker has seen.  Times are from marker_time(), or 0
     * for never. */
    struct {
        uint32_t mixed_at;   /* Segments with different DSCPs. */
        uint32_t foreign_at; /* Someone else set our bits of pkt_mark. */
        uint32_t foreign_mark;
    } seen;
};

#define MARKER_MAX_PORTS 65536

/* A lookup in a hash map takes several calls, and one in an array takes none.
 * So a port without 'taken_vlans' is also in an array, at its interface index
 * modulo MARKER_PORT_SLOTS, unless another port is there. */
struct marker_port_slot {
    uint32_t ifindex; /* 0 if the slot is free. */
    uint32_t number;
    uint32_t name;
    uint32_t gro;
};

#define MARKER_PORT_SLOTS 1024

/* Sessions. */

#define MARKER_MAX_TUNNELS (1U << 20)
#define MARKER_MAX_ENTRIES (1U << 20) /* Besides those in marker_tunnels. */
#define MARKER_MAX_BUCKETS (1U << 20)
#define MARKER_TUNNEL_ENTRIES 3

/* A tunnel, in one cache line.  A reader copies it without a lock, and the
 * copy is consistent if 'check' is right. */
struct marker_tunnel {
    union {
        struct {
            struct tunnel_id id;
            uint32_t dnn;
            uint16_t n_entries;
            uint8_t direction;

            /* If the entries are too many for this struct, or any has a filter
             * or a rate, then they are in the map of entries, keyed by
             * 'list'. */
            bool has_list : 1;
            bool is_reflective : 1; /* The first entry's ENTRY_REFLECTIVE. */
            union {
                struct session_entry entries[MARKER_TUNNEL_ENTRIES];
                uint64_t list;
            };
        };
        uint64_t words[7];
    };
    uint32_t check; /* From marker_tunnel_check(). */
    uint32_t stamp; /* See ovs-ext/common/flow-use.h. */
};
_Static_assert(sizeof(struct marker_tunnel) == 64, "a cache line");

/* The values of the map of tunnels, whose keys are "struct tunnel_id". */
struct marker_record {
    struct marker_tunnel tunnel;
    uint64_t cookie; /* Of the sync that last set the tunnel. */
};

/* The multiplier for Fibonacci hashing. */
#define MARKER_ODD UINT64_C(0x9e3779b97f4a7c15)

/* Returns the checksum of 'tunnel'.  It is never 0, so that an all-zero slot
 * holds no tunnel. */
static inline __attribute__((always_inline)) uint32_t
marker_tunnel_check(const struct marker_tunnel *tunnel)
{
    uint64_t sum = 0;

    for (unsigned int i = 0; i < 7; i++) {
        sum += tunnel->words[i] * (MARKER_ODD + 0x3779b97f4a7c16 * i);
    }
    return (uint32_t) (sum >> 32 ^ sum) | 1;
}

/* A lookup in a hash map misses the processor's cache at least twice.  So an
 * array of slots caches the tunnels: each tunnel has a copy there, unless
 * another tunnel has taken its slot.
 *
 * Returns the slot for 'id', among 2**'bits'.  Consecutive TEIDs share memory
 * pages, but hardly ever a slot. */
static inline __attribute__((always_inline)) uint32_t
marker_slot(const struct tunnel_id *id, uint32_t bits)
{
    uint32_t words[4];

    __builtin_memcpy(words, __builtin_assume_aligned(id, 4), sizeof words);

    uint64_t node =
        (words[0] ^ words[1] ^ words[2] ^ words[3] ^ id->realm) * MARKER_ODD;
    uint64_t hash = ((node >> 32) + (id->teid >> 6)) * MARKER_ODD;
    return hash >> 32 >> (32 - bits) ^ (id->teid & 63);
}

/* Converts CLOCK_MONOTONIC to units of about a second, counting from 1. */
#define MARKER_TIME_SHIFT 30
static inline uint32_t
marker_time(uint64_t nsec)
{
    return 1 + (nsec >> MARKER_TIME_SHIFT);
}

/* Converts a difference of marker_time()s to seconds, rounding down. */
static inline uint32_t
marker_seconds(uint64_t units)
{
    return (units << MARKER_TIME_SHIFT) / 1000000000;
}

/* The size of the log of QoS flows: see ovs-ext/common/flow-use.h. */
#define MARKER_USE_SETS 8192

struct marker_entry_id {
    uint64_t list;
    uint64_t index;
};

#define MARKER_N_RATES 3

struct marker_entry {
    struct session_entry head;
    struct rate_spec rates[MARKER_N_RATES]; /* The MBR and two AMBRs. */
    struct packet_filter filter;
};

/* The only element of the map "status". */
struct marker_status {
    uint32_t n_tunnels;
    uint32_t n_flows;
    uint64_t cookie;
};

/* Counts. */

enum marker_total {
    MARKER_TOTAL_OTHER, /* Packets that are not G-PDUs. */
    MARKER_TOTAL_CLASSIFIED,
    MARKER_TOTAL_UNCLASSIFIED,
    MARKER_N_TOTALS,
};

/* The only element of the map "totals", for each processor. */
struct marker_totals {
    uint64_t packets[MARKER_N_TOTALS][64]; /* By the outer DSCP. */
};

/* Reflective rules: see ovs-ext/bpf/rule-table.h. */

#define MARKER_NSEC_PER_TICK (1000000000 / REFLECT_TICKS_PER_SEC)

/* Rules are identified by their index in an array.  0 means no rule, and the
 * next indexes are the list heads of the timer wheel's slots. */
#define MARKER_WHEEL_SLOTS 1024
#define MARKER_FIRST_RULE (1 + MARKER_WHEEL_SLOTS)

/* A rule, in one cache line.  It is unused if its 'idle_timeout' is 0. */
struct marker_rule {
    struct reflect_rule rule;
    volatile uint32_t next; /* In its hash chain. */
    struct reflect_key key;
    uint64_t owner; /* A hash of the owner's "struct tunnel_id". */
};
_Static_assert(sizeof(struct marker_rule) == 64, "a cache line");

/* The state of the table of rules.  The only element of the map
 * "reflector". */
struct marker_rule_table {
    /* Random, so that no sender can fill one hash chain on purpose. */
    uint64_t seeds[sizeof(struct reflect_key) / sizeof(uint32_t)];

    volatile uint32_t hand; /* The first tick whose slot is yet to be swept. */
    uint8_t pad[64];        /* Separates the hot members from the lock. */

    uint32_t lock;
    uint32_t n_taken; /* Indexes ever used, including those free again. */
    uint32_t first_free;
    struct reflect_stats stats;
};

/* A request to change the reflective rules.  Only the marker may change them,
 * because a process could die while it holds the lock.  So the controller runs
 * the marker on a frame with this layout.  The frame appears to come from the
 * loopback device, to which the marker is never attached. */
struct marker_request {
    uint8_t ethernet[16];
    uint32_t op;    /* MARKER_OP_*. */
    uint32_t first; /* A flush frees MARKER_REQUEST_STEPS from here. */
    struct tunnel_id owner;
};

enum {
    MARKER_OP_SWEEP,  /* Frees the rules that have been idle for too long. */
    MARKER_OP_FORGET, /* Frees the rules of 'owner'. */
    MARKER_OP_FLUSH,
};

/* What the marker returns for a request. */
enum {
    MARKER_AGAIN, /* Not finished: repeat the request. */
    MARKER_DONE,
    MARKER_DONE_HAS_RULES, /* Finished, and 'owner' has rules. */
};

/* Packets may be waiting for the lock, so a request does only this much. */
#define MARKER_REQUEST_STEPS 256

#endif /* qosmap/marker.h */
