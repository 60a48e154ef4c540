/* SPDX-License-Identifier: Apache-2.0 */

/* The tunnels that the BPF program's shortcut reads: see
 * ovs-ext/bpf/shortcut.h.
 *
 * With many tunnels, a lookup's time is that of finding its memory page.  So a
 * GTP-U tunnel to an IPv4 address that gives only classes is also cached in a
 * "short slot" of half the size, next to those of the neighbouring TEIDs.  The
 * array of 2**bits slots goes on with as many short slots, two to an element.
 */

#ifndef BPF_SHORT_SLOT_H
#define BPF_SHORT_SLOT_H 1

#include "ovs-ext/common/portable.h"
#include "qosmap/marker.h"

/* The start of a "struct session_entry". */
union short_entry {
    struct {
        uint8_t qfi;
        uint8_t flags;
        uint8_t qi;
        uint8_t arp;
    };
    uint32_t word;
};

/* 'check' and 'stamp' are as in "struct marker_tunnel". */
struct short_slot {
    union {
        struct {
            uint64_t id; /* From short_slot_id(). */
            union short_entry entries[MARKER_TUNNEL_ENTRIES];
            uint16_t n_entries;
            uint16_t direction;
        };
        uint64_t words[3];
    };
    uint32_t check;
    uint32_t stamp;
};
_Static_assert(2 * sizeof(struct short_slot) == sizeof(struct marker_tunnel),
               "two to an element");

/* Returns true if a G-PDU gets no more than its class from 'entry'. */
GTPU_INLINE bool
entry_gives_only_class(const struct session_entry *entry)
{
    uint8_t guarantee = entry->flags & ENTRY_NON_GBR;

    return !entry->outer && !entry->inner && !(entry->flags & ENTRY_NOT_IP)
           && guarantee != ENTRY_GUARANTEED && guarantee != ENTRY_DEMOTED;
}

/* 'address' is in network byte order. */
GTPU_INLINE uint64_t
short_slot_id(uint32_t address, uint32_t teid)
{
    return (uint64_t) address << 32 | teid;
}

/* Returns the index of the short slot for 'id', counting from the start of the
 * array.  Each run of 4,096 TEIDs has consecutive slots. */
GTPU_INLINE uint32_t
short_slot_index(uint64_t id, uint32_t bits)
{
    uint32_t start = ((id >> 12) * MARKER_ODD) >> 32 >> (32 - bits);

    return (2U << bits) + ((start + id % 4096) & ((1U << bits) - 1));
}

GTPU_INLINE uint32_t
short_slot_check(const struct short_slot *slot)
{
    uint64_t sum = slot->words[0];

    sum = (sum * MARKER_ODD + slot->words[1]) * MARKER_ODD;
    sum = (sum + slot->words[2]) * MARKER_ODD;
    return sum >> 32 | 1;
}

#endif /* bpf-short-slot.h */
