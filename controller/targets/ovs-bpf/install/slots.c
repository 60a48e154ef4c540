/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "targets/ovs-bpf/install/slots.h"

#include <errno.h>
#include <sys/mman.h>

#include "ovs-ext/common/bpf-short-slot.h"
#include "ovs-ext/common/flow-use.h"
#include "packets.h"
#include "targets/ovs-bpf/install/growing-map.h"
#include "timeval.h"
#include "util.h"

/* Maps the array 'fd', which may be -1 for none.  Returns 0 or an errno
 * value. */
int
slots_open(struct slots *slots, int fd)
{
    uint32_t n = growing_kind_capacity(GROWING_SLOTS, fd);
    void *items = n ? mmap(NULL, n * sizeof *slots->items,
                           PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0)
                    : NULL;

    if (items == MAP_FAILED) {
        return errno;
    }
    *slots = (struct slots) {items, n, n ? log_2_floor(n) : 0};
    return 0;
}

void
slots_close(struct slots *slots)
{
    if (slots->items) {
        munmap(slots->items, slots->n_items * sizeof *slots->items);
    }
    *slots = (struct slots) {.items = NULL};
}

/* Returns the slot for 'id', or NULL if another tunnel has that. */
static struct marker_tunnel *
find_slot(const struct slots *slots, const struct tunnel_id *id)
{
    struct marker_tunnel *slot =
        slots->items ? &slots->items[marker_slot(id, slots->bits)] : NULL;

    return slot && (!slot->check || !memcmp(&slot->id, id, sizeof *id)) ? slot
                                                                        : NULL;
}

/* Likewise for the short slot, which not every 'id' can have.  Stores the ID
 * for that slot in '*short_id'. */
static struct short_slot *
find_short_slot(const struct slots *slots, const struct tunnel_id *id,
                uint64_t *short_id)
{
    struct in6_addr address;

    memcpy(&address, id->address, sizeof address);
    if (!slots->items || IS_POW2(slots->n_items) || id->realm
        || !IN6_IS_ADDR_V4MAPPED(&address)) {
        return NULL;
    }
    *short_id = short_slot_id(
        (OVS_FORCE uint32_t) in6_addr_get_mapped_ipv4(&address), id->teid);

    struct short_slot *slot = (struct short_slot *) slots->items
                              + short_slot_index(*short_id, slots->bits);
    return !slot->check || slot->id == *short_id ? slot : NULL;
}

/* Returns 'tunnel' as a short slot, or all zeros if it does not fit. */
static struct short_slot
shorten(const struct marker_tunnel *tunnel, uint64_t short_id)
{
    struct short_slot slot = {.id = short_id,
                              .n_entries = tunnel->n_entries,
                              .direction = tunnel->direction,
                              .stamp = tunnel->stamp};
    bool fits = !tunnel->has_list;

    for (size_t i = 0; fits && i < tunnel->n_entries; i++) {
        const struct session_entry *e = &tunnel->entries[i];

        slot.entries[i] =
            (union short_entry) {{e->qfi, e->flags, e->qi, e->arp}};
        fits = entry_gives_only_class(e);
    }
    slot.check = short_slot_check(&slot);
    return fits ? slot : (struct short_slot) {.check = 0};
}

/* Adds or replaces 'tunnel'.  Returns true if it has got a slot. */
bool
slots_put(const struct slots *slots, const struct marker_tunnel *tunnel)
{
    struct marker_tunnel *slot = find_slot(slots, &tunnel->id);
    uint64_t short_id;
    struct short_slot *short_slot =
        find_short_slot(slots, &tunnel->id, &short_id);

    if (slot) {
        *slot = *tunnel;
    }
    if (short_slot) {
        *short_slot = shorten(tunnel, short_id);
    }
    return slot;
}

void
slots_delete(const struct slots *slots, const struct tunnel_id *id)
{
    struct marker_tunnel *slot = find_slot(slots, id);
    uint64_t short_id;
    struct short_slot *short_slot = find_short_slot(slots, id, &short_id);

    if (slot) {
        memset(slot, 0, sizeof *slot);
    }
    if (short_slot) {
        memset(short_slot, 0, sizeof *short_slot);
    }
}

/* Either stamp may be 0. */
uint32_t
slots_later_stamp(uint32_t a, uint32_t b)
{
    uint32_t now = marker_time(time_usec() * 1000);

    return !a || (b && use_age(b, now) <= use_age(a, now)) ? b : a;
}

/* Returns the latest stamp of 'tunnel', which is from the hash map.  A packet
 * stamps only the first place where it finds its tunnel. */
uint32_t
slots_get_stamp(const struct slots *slots, const struct marker_tunnel *tunnel)
{
    const struct marker_tunnel *slot = find_slot(slots, &tunnel->id);
    uint64_t short_id;
    const struct short_slot *short_slot =
        find_short_slot(slots, &tunnel->id, &short_id);

    return slots_later_stamp(
        tunnel->stamp,
        slots_later_stamp(slot ? RELAXED_LOAD(slot->stamp) : 0,
                          short_slot ? RELAXED_LOAD(short_slot->stamp) : 0));
}
