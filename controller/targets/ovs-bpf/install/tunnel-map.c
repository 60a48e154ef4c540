/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "targets/ovs-bpf/install/tunnel-map.h"

#include <bpf/bpf.h>
#include <errno.h>

#include "util.h"

#define SLOTS_PER_TUNNEL 2

/* Maps the slots that are in the holder, and tells the marker their number.
 * Until it knows that, it misses the slots and finds the records. */
static int
open_slots(struct tunnel_map *map)
{
    int error = slots_open(&map->view, map->slots.fd);

    return error ? error
                 : -bpf_map_update_elem(map->slot_bits, &(uint32_t) {0},
                                        &map->view.bits, BPF_ANY);
}

/* Initializes 'map', which needs closing even after an error.  The caller
 * keeps the descriptors, and they must outlast 'map'. */
int
tunnel_map_open(struct tunnel_map *map, int records_holder, int slots_holder,
                int slot_bits)
{
    *map = (struct tunnel_map) {.slots.fd = -1, .slot_bits = slot_bits};

    int error =
        growing_map_open(&map->records, GROWING_TUNNELS, records_holder);
    error = error ? error
                  : growing_map_open(&map->slots, GROWING_SLOTS, slots_holder);
    return error ? error : open_slots(map);
}

void
tunnel_map_close(struct tunnel_map *map)
{
    slots_close(&map->view);
    growing_map_close(&map->slots);
    growing_map_close(&map->records);
}

struct move {
    struct tunnel_map *map;
    struct slots old;
};

/* Gives a tunnel its new slot, and the stamp that it had in the old maps. */
static void
move_tunnel(const void *id, const void *record_, void *move_)
{
    const struct move *move = move_;
    struct marker_record record = *(const struct marker_record *) record_;
    uint32_t stamp = slots_get_stamp(&move->old, &record.tunnel);
    int records = move->map->records.fd;

    record.tunnel.stamp = stamp;
    if (!slots_put(&move->map->view, &record.tunnel) && stamp
        && !bpf_map_lookup_elem(records, id, &record)) {
        record.tunnel.stamp = slots_later_stamp(stamp, record.tunnel.stamp);
        bpf_map_update_elem(records, id, &record, BPF_EXIST);
    }
}

/* Replaces the slots by at least 'n' new ones, and fills those from 'records'.
 */
static int
renew_slots(struct tunnel_map *map, uint32_t n,
            const struct growing_map *records)
{
    struct move move = {map, map->view};
    int error = growing_map_reserve(&map->slots, n);

    if (!error) {
        map->view = (struct slots) {.items = NULL};
        error = open_slots(map);
        error =
            error ? error : growing_map_for_each(records, move_tunnel, &move);
        slots_close(&move.old);
    }
    return error;
}

/* Makes the empty 'map' share the hash map 'records', whose tunnels are cached
 * in 'slots', with a marker that has these two in no holder. */
int
tunnel_map_adopt(struct tunnel_map *map, int records, int slots)
{
    int error = growing_map_adopt(&map->records, records);

    error = error ? error : slots_open(&map->view, slots);
    return error ? error
                 : renew_slots(map, 1U << map->view.bits, &map->records);
}

/* Enlarges the hash map and the slots.  The stamps come from the old maps
 * after packets have left those, so that none is lost. */
static int
grow(struct tunnel_map *map)
{
    struct growing_map old;
    int error = growing_map_open(&old, GROWING_TUNNELS, map->records.holder);

    error =
        error ? error : growing_map_reserve(&map->records, old.capacity + 1);
    if (!error && map->records.capacity > old.capacity) {
        error =
            renew_slots(map, SLOTS_PER_TUNNEL * map->records.capacity, &old);
    }
    growing_map_close(&old);
    return error;
}

bool
tunnel_map_get(const struct tunnel_map *map, const struct tunnel_id *id,
               struct marker_tunnel *tunnel)
{
    struct marker_record record;

    if (bpf_map_lookup_elem(map->records.fd, id, &record)) {
        return false;
    }
    *tunnel = record.tunnel;
    tunnel->stamp = slots_get_stamp(&map->view, tunnel);
    return true;
}

/* Adds or replaces a tunnel.  Returns E2BIG if 'map' is at its limit. */
int
tunnel_map_put(struct tunnel_map *map, const struct marker_record *record)
{
    const struct tunnel_id *id = &record->tunnel.id;
    int error =
        map->view.items ? growing_map_put(&map->records, id, record) : E2BIG;

    if (error == E2BIG) {
        error = grow(map);
        error = error ? error : growing_map_put(&map->records, id, record);
    }
    if (!error) {
        slots_put(&map->view, &record->tunnel);
    }
    return error;
}

/* Returns true if it has deleted the tunnel 'id'.  That takes access to the
 * slots, as does adding one. */
bool
tunnel_map_delete(struct tunnel_map *map, const struct tunnel_id *id)
{
    slots_delete(&map->view, id);
    return map->view.items && !bpf_map_delete_elem(map->records.fd, id);
}
