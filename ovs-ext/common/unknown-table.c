/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "ovs-ext/common/unknown-table.h"

#include "util.h"

static void
insert(struct unknown_list *list, const struct unknown_tunnel *tunnel)
{
    size_t i = list->n;

    while (i && list->items[i - 1].n_packets < tunnel->n_packets) {
        i--;
    }
    if (i < UNKNOWN_LIST_MAX) {
        list->n = MIN(list->n + 1, UNKNOWN_LIST_MAX);
        memmove(&list->items[i + 1], &list->items[i],
                (list->n - 1 - i) * sizeof *tunnel);
        list->items[i] = *tunnel;
    }
}

/* Returns true if a later slot of 'set' has the tunnel of slot 'index'.  Two
 * threads may have added it at once, and the later slot gets its packets. */
static bool
is_repeated(const struct unknown_set *set, size_t index, uint32_t hash)
{
    for (size_t i = index + 1; i < UNKNOWN_SET_SLOTS; i++) {
        if (RELAXED_LOAD(set->slots[i].hash) == hash) {
            return true;
        }
    }
    return false;
}

/* Adds to 'list' the tunnels of 'set' that are busy enough for it.  Other
 * threads may be writing 'set'. */
void
unknown_list_add_set(struct unknown_list *list, const struct unknown_set *set,
                     uint32_t now)
{
    for (size_t i = 0; i < UNKNOWN_SET_SLOTS; i++) {
        const struct unknown_slot *slot = &set->slots[i];
        uint32_t seen_at = RELAXED_LOAD(slot->seen_at);
        uint32_t hash = RELAXED_LOAD(slot->hash);
        struct unknown_tunnel tunnel = {
            .n_packets = unknown_slot_count(slot, now),
            .idle_seconds = marker_seconds(now - MIN(now, seen_at + 1))};

        for (size_t j = 0; j < UNKNOWN_KEY_WORDS; j++) {
            tunnel.key.words[j] = RELAXED_LOAD(slot->key.words[j]);
        }
        if (tunnel.n_packets && unknown_key_hash(&tunnel.key) == hash
            && !is_repeated(set, i, hash)) {
            insert(list, &tunnel);
        }
    }
}
