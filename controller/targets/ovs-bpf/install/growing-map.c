/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "targets/ovs-bpf/install/growing-map.h"

#include <bpf/bpf.h>
#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

#include "qosmap/marker.h"
#include "util.h"

/* As in ovs-ext/bpf/session.h.  Copying a map holds the daemon up, so one that
 * takes little memory for each unused element grows by a large 'factor'. */
static const struct kind {
    const char *name;
    enum bpf_map_type type;
    uint32_t key_size;
    uint32_t value_size;
    uint32_t flags;
    uint32_t min_capacity;
    uint32_t factor;
    uint32_t max_capacity;
} kinds[N_GROWING_KINDS] = {
    [GROWING_TUNNELS] = {"tunnels_v2", BPF_MAP_TYPE_HASH,
                         sizeof(struct tunnel_id),
                         sizeof(struct marker_record), BPF_F_NO_PREALLOC, 2048,
                         8, MARKER_MAX_TUNNELS},

    /* The last third is the short slots. */
    [GROWING_SLOTS] = {"slots_v2", BPF_MAP_TYPE_ARRAY, sizeof(uint32_t),
                       sizeof(struct marker_tunnel),
                       BPF_F_MMAPABLE | BPF_F_INNER_MAP, 3 * 2048, 2,
                       3 * MARKER_MAX_TUNNELS / 2},
    [GROWING_ENTRIES] = {"entries_v2", BPF_MAP_TYPE_HASH,
                         sizeof(struct marker_entry_id),
                         sizeof(struct marker_entry), BPF_F_NO_PREALLOC, 2048,
                         8, MARKER_MAX_ENTRIES},
    [GROWING_BUCKETS] = {"buckets", BPF_MAP_TYPE_LRU_HASH, sizeof(uint64_t),
                         sizeof(uint64_t), 0, 2048, 2, MARKER_MAX_BUCKETS},
};

const char *
growing_kind_name(enum growing_kind kind)
{
    return kinds[kind].name;
}

/* Returns the capacity of the map 'fd', or 0 unless it has the layout of
 * 'kind'. */
uint32_t
growing_kind_capacity(enum growing_kind kind, int fd)
{
    const struct kind *k = &kinds[kind];
    struct bpf_map_info info;

    memset(&info, 0, sizeof info);
    return !bpf_obj_get_info_by_fd(fd, &info, &(uint32_t) {sizeof info})
                   && info.type == k->type && info.key_size == k->key_size
                   && info.value_size == k->value_size
               ? info.max_entries
               : 0;
}

/* Makes 'map' own 'fd', which may be -1, in place of its descriptor. */
static void
set_fd(struct growing_map *map, int fd)
{
    if (map->fd >= 0) {
        close(map->fd);
    }
    map->fd = fd;
    map->capacity = growing_kind_capacity(map->kind, fd);
}

/* Initializes 'map' with what 'holder' has now, or on error, with nothing. */
int
growing_map_open(struct growing_map *map, enum growing_kind kind, int holder)
{
    uint32_t id;

    *map = (struct growing_map) {kind, holder, -1, 0};

    int error = -bpf_map_lookup_elem(holder, &(uint32_t) {0}, &id);
    if (error) {
        return error == ENOENT ? 0 : error;
    }

    int fd = bpf_map_get_fd_by_id(id);
    if (fd < 0) {
        return -fd;
    }
    set_fd(map, fd);
    return 0;
}

void
growing_map_close(struct growing_map *map)
{
    set_fd(map, -1);
}

/* Puts the map 'fd' in the holder.  On return, no packet uses the map that was
 * there.  The caller keeps 'fd'. */
int
growing_map_adopt(struct growing_map *map, int fd)
{
    int copy = fcntl(fd, F_DUPFD_CLOEXEC, 0);

    if (copy < 0) {
        return errno;
    }

    int error =
        -bpf_map_update_elem(map->holder, &(uint32_t) {0}, &copy, BPF_ANY);
    if (error) {
        close(copy);
    } else {
        set_fd(map, copy);
    }
    return error;
}

/* Passes each element of the hash map 'map' to 'cb' if that is nonnull, and
 * otherwise copies it to the map 'to'. */
static int
read_all(const struct growing_map *map, growing_map_cb *cb, void *aux, int to)
{
    const struct kind *k = &kinds[map->kind];
    char *keys = xcalloc(MARKER_READ_BATCH, k->key_size);
    char *values = xcalloc(MARKER_READ_BATCH, k->value_size);
    bool is_last = map->fd < 0;
    uint32_t place = 0;
    int error = 0;

    for (bool is_first = true; !error && !is_last; is_first = false) {
        uint32_t n = MARKER_READ_BATCH;

        error = -bpf_map_lookup_batch(map->fd, is_first ? NULL : &place,
                                      &place, keys, values, &n, NULL);
        is_last = error == ENOENT;
        error = is_last ? 0 : error;
        if (!error && !cb) {
            error = -bpf_map_update_batch(to, keys, values, &n, NULL);
        }
        for (size_t i = 0; !error && cb && i < n; i++) {
            cb(keys + i * k->key_size, values + i * k->value_size, aux);
        }
    }
    free(keys);
    free(values);
    return error;
}

/* Calls 'cb' for each element of a hash map.  'cb' may delete the element. */
int
growing_map_for_each(const struct growing_map *map, growing_map_cb *cb,
                     void *aux)
{
    return read_all(map, cb, aux, -1);
}

/* Gives 'map' room for 'n' elements, or as many as its limit allows.  A hash
 * map keeps its elements, but not what packets write to them during the copy.
 * An array starts again from zeros. */
int
growing_map_reserve(struct growing_map *map, uint32_t n)
{
    const struct kind *k = &kinds[map->kind];
    uint32_t capacity = k->min_capacity;
    struct bpf_map_create_opts options;

    if (map->capacity >= MIN(n, k->max_capacity)) {
        return 0;
    }
    while (capacity < n && capacity < k->max_capacity) {
        capacity = MIN(capacity * k->factor, k->max_capacity);
    }
    memset(&options, 0, sizeof options);
    options.sz = sizeof options;
    options.map_flags = k->flags;

    int fd = bpf_map_create(k->type, k->name, k->key_size, k->value_size,
                            capacity, &options);
    if (fd < 0) {
        return -fd;
    }

    int error =
        k->type == BPF_MAP_TYPE_ARRAY ? 0 : read_all(map, NULL, NULL, fd);
    error = error ? error : growing_map_adopt(map, fd);
    close(fd);
    return error;
}

/* Adds or replaces an element of a hash map.  Returns E2BIG if it is full. */
int
growing_map_put(struct growing_map *map, const void *key, const void *value)
{
    return map->fd < 0 ? E2BIG
                       : -bpf_map_update_elem(map->fd, key, value, BPF_ANY);
}
