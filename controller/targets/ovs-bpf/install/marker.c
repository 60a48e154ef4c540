/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "targets/ovs-bpf/install/marker.h"

#include <bpf/bpf.h>
#include <bpf/libbpf.h>
#include <errno.h>
#include <fcntl.h>
#include <linux/capability.h>
#include <unistd.h>

#include "lib/embedded.h"
#include "lib/permission.h"
#include "openvswitch/vlog.h"
#include "ovs-ext/common/unknown-table.h"
#include "random.h"
#include "sha1.h"
#include "targets/ovs-bpf/image.h"
#include "targets/ovs-bpf/install/tunnel-map.h"
#include "util.h"

VLOG_DEFINE_THIS_MODULE(marker);

/* More maps than the marker has. */
#define MAX_MAPS 64

static const char *const map_names[MARKER_N_MAPS] = {
    [MAP_STATUS] = "status",
    [MAP_EXCESS] = "excess",
    [MAP_REFLECTOR_ID] = "reflector_id",
    [MAP_TUNNELS] = "tunnels_v3",
    [MAP_SLOTS] = "slots_v3",
    [MAP_ENTRIES] = "entries_v3",
    [MAP_BUCKETS] = "buckets_v3",
    [MAP_SLOT_BITS] = "slot_bits",
    [MAP_REFLECTOR] = "reflector",
    [MAP_RULES] = "rules",
    [MAP_LINKS] = "links",
    [MAP_CHAINS] = "chains",
    [MAP_OWNERS] = "owners",
    [MAP_FRAGMENTS] = "fragments_v2",
    [MAP_FRAGMENT_SEED] = "fragment_seed",
    [MAP_USE_LOG] = "use_log",
    [MAP_TOTALS] = "totals",
    [MAP_UNKNOWN] = "unknown",
    [MAP_PORTS] = "ports_v2",
    [MAP_PORT_SLOTS] = "port_slots",
    [MAP_LABEL] = "label",
};

static const char *const array_names[IMAGE_N_ARRAYS] = {
    [IMAGE_NODES] = "nodes",
    [IMAGE_TABLES] = "tables",
    [IMAGE_ROWS] = "rows",
    [IMAGE_BOUNDARIES] = "boundaries",
};

const char *
marker_program_name(enum marker_program program)
{
    return program == PROGRAM_MARKER ? "qosmap" : "qosmap_wiper";
}

/* Returns why the kernel refuses this process a BPF or tc operation. */
static const char *
explain_eperm(void)
{
    if (permission_has_capability(CAP_NET_ADMIN)
        && permission_has_capability(CAP_SYS_ADMIN)) {
        return "; " PERMISSION_POLICY;
    }
    return geteuid() ? "; ovs-bpf needs root"
                     : "; ovs-bpf needs CAP_NET_ADMIN and CAP_SYS_ADMIN, "
                       "which the drop-in ovs-bpf.conf gives qosmapd.service";
}

/* Returns a message, for the caller to free, that 'what' failed. */
char *
marker_error(const char *what, int error)
{
    return xasprintf("cannot %s (%s)%s", what, ovs_strerror(error),
                     error == EPERM ? explain_eperm() : "");
}

/* Returns a hash of the BPF code and of 'image'.  Markers with the same digest
 * behave the same. */
uint64_t
marker_digest(const struct image *image)
{
    uint8_t bytes[SHA1_DIGEST_SIZE];
    struct sha1_ctx sha1;
    uint64_t digest;

    sha1_init(&sha1);
    sha1_update(&sha1, embedded_markers[0].text, embedded_markers[0].size);
    sha1_update(&sha1, &image->config, sizeof image->config);
    sha1_update(&sha1, &image->ports_hash, sizeof image->ports_hash);
    for (int i = 0; i < IMAGE_N_ARRAYS; i++) {
        if (image->arrays[i].size) {
            sha1_update(&sha1, image->arrays[i].data, image->arrays[i].size);
        }
    }
    sha1_final(&sha1, bytes);
    memcpy(&digest, bytes, sizeof digest);
    return digest;
}

/* Returns a handle that has nothing open. */
static struct marker *
marker_create(void)
{
    struct marker *marker = xzalloc(sizeof *marker);

    memset(marker->fds, -1, sizeof marker->fds);
    memset(marker->maps, -1, sizeof marker->maps);
    memset(marker->bare_maps, -1, sizeof marker->bare_maps);
    return marker;
}

/* Returns a handle that has only the session table of 'marker'.  It does not
 * keep the programs and the other maps loaded once a new marker has taken
 * over. */
struct marker *
marker_share_table(const struct marker *marker)
{
    struct marker *table = marker_create();

    table->table_id = marker->table_id;
    for (int i = 0; i < MARKER_N_MAPS; i++) {
        if (i < MAP_REFLECTOR || i == MAP_USE_LOG) {
            table->maps[i] = fcntl(marker->maps[i], F_DUPFD_CLOEXEC, 0);
        }
    }
    return table;
}

static void
close_if_open(int fd)
{
    if (fd >= 0) {
        close(fd);
    }
}

void
marker_close(struct marker *marker)
{
    if (marker) {
        for (int i = 0; i < MARKER_N_MAPS; i++) {
            close_if_open(marker->maps[i]);
        }
        for (int i = 0; i < N_GROWING_KINDS; i++) {
            close_if_open(marker->bare_maps[i]);
        }
        for (int i = 0; i < MARKER_N_PROGRAMS; i++) {
            close_if_open(marker->fds[i]);
        }
        free(marker);
    }
}

static bool
get_map_info(int fd, struct bpf_map_info *info)
{
    uint32_t size = sizeof *info;

    memset(info, 0, size);
    return fd >= 0 && !bpf_obj_get_info_by_fd(fd, info, &size);
}

/* Opens the kernel's map 'id', and keeps it in 'marker' if that has a place
 * for it.  Returns false on error. */
static bool
open_map(struct marker *marker, uint32_t id)
{
    int fd = bpf_map_get_fd_by_id(id);
    struct bpf_map_info info;

    if (!get_map_info(fd, &info)) {
        return false;
    }
    for (int i = 0; i < MARKER_N_MAPS; i++) {
        if (!strcmp(info.name, map_names[i]) && marker->maps[i] < 0) {
            marker->maps[i] = fd;
            marker->table_id = i == MAP_TUNNELS ? info.id : marker->table_id;
            return true;
        }
    }
    for (int i = 0; i < N_GROWING_KINDS; i++) {
        if (!strcmp(info.name, growing_kind_name(i))
            && marker->bare_maps[i] < 0) {
            marker->bare_maps[i] = fd;
            return true;
        }
    }
    close(fd);
    return true;
}

struct program_info {
    struct bpf_prog_info prog;
    uint32_t map_ids[MAX_MAPS];
};

static bool
get_program_info(int fd, struct program_info *all)
{
    struct bpf_prog_info *info = &all->prog;
    uint32_t size = sizeof *info;

    memset(all, 0, sizeof *all);
    info->nr_map_ids = MAX_MAPS;
    info->map_ids = (uintptr_t) all->map_ids;

    bool ok = fd >= 0 && !bpf_obj_get_info_by_fd(fd, info, &size);
    info->nr_map_ids = MIN(info->nr_map_ids, MAX_MAPS);
    return ok;
}

static bool
read_label(int map, struct marker_label *label)
{
    return map >= 0 && !bpf_map_lookup_elem(map, &(uint32_t) {0}, label);
}

/* Stores the label of the kernel's program 'id' in '*label', if that is a
 * 'program' of ours.  Returns 0, ENOENT if it is not, or another errno value.
 */
int
marker_identify(uint32_t id, enum marker_program program,
                struct program_label *label)
{
    int fd = bpf_prog_get_fd_by_id(id);
    struct program_info info;
    int error = get_program_info(fd, &info) ? ENOENT : errno;

    if (fd >= 0 && !strcmp(info.prog.name, marker_program_name(program))) {
        for (size_t i = 0; error && i < info.prog.nr_map_ids; i++) {
            int map = bpf_map_get_fd_by_id(info.map_ids[i]);
            struct bpf_map_info map_info;
            struct marker_label found;

            if (get_map_info(map, &map_info)
                && !strcmp(map_info.name, map_names[MAP_LABEL])
                && map_info.value_size == sizeof found
                && read_label(map, &found)) {
                ovs_strzcpy(label->bridge, found.bridge, sizeof label->bridge);
                label->digest = found.digest;
                error = 0;
            }
            close_if_open(map);
        }
    }
    close_if_open(fd);
    return error;
}

/* Stores in '*markerp' a handle for the program 'fd', and takes ownership of
 * 'fd'.  A negative 'fd' stands for the error in errno. */
static char *
marker_from_fd(int fd, struct marker **markerp)
{
    struct program_info info;
    struct marker_label label;

    *markerp = NULL;
    if (fd < 0) {
        return marker_error("open the BPF program", errno);
    }

    struct marker *marker = marker_create();
    marker->fds[PROGRAM_MARKER] = fd;

    bool ok = get_program_info(fd, &info);
    marker->ids[PROGRAM_MARKER] = info.prog.id;
    for (size_t i = 0; ok && i < info.prog.nr_map_ids; i++) {
        ok = open_map(marker, info.map_ids[i]);
    }
    if (!ok) {
        char *error = marker_error("open the BPF program's maps", errno);

        marker_close(marker);
        return error;
    }
    if (read_label(marker->maps[MAP_LABEL], &label)) {
        marker->ids[PROGRAM_WIPER] = label.wiper_id;
        marker->fds[PROGRAM_WIPER] = bpf_prog_get_fd_by_id(label.wiper_id);
    }
    *markerp = marker;
    return NULL;
}

/* Opens the loaded marker with the program ID 'id', which may be from another
 * release.  Its wiper is missing if no device has that any more. */
char *
marker_open(uint32_t id, struct marker **marker)
{
    return marker_from_fd(bpf_prog_get_fd_by_id(id), marker);
}

/* Returns true if 'marker' makes reflective rules. */
bool
marker_reflects(const struct marker *marker)
{
    struct bpf_map_info info;

    return get_map_info(marker->maps[MAP_RULES], &info)
           && info.max_entries > MARKER_FIRST_RULE;
}

static void
write_label(int map, const struct marker_label *label)
{
    bpf_map_update_elem(map, &(uint32_t) {0}, label, BPF_ANY);
}

/* Labels 'marker' with 'name', lets it write classes to pkt_mark, and
 * registers it as the session table's active marker: see
 * reflective-rules.h. */
void
marker_activate(const struct marker *marker, const struct program_label *name)
{
    uint32_t id = marker_reflects(marker) ? marker->ids[PROGRAM_MARKER] : 0;
    struct marker_label label;

    bpf_map_update_elem(marker->maps[MAP_REFLECTOR_ID], &(uint32_t) {0}, &id,
                        BPF_ANY);
    if (read_label(marker->maps[MAP_LABEL], &label)) {
        ovs_strzcpy(label.bridge, name->bridge, sizeof label.bridge);
        label.digest = name->digest;
        label.hands_over = true;
        write_label(marker->maps[MAP_LABEL], &label);
    }
}

/* Sets whether 'marker' may write classes to pkt_mark. */
void
marker_enable_classes(const struct marker *marker, bool hands_over)
{
    struct marker_label label;

    if (read_label(marker->maps[MAP_LABEL], &label)) {
        label.hands_over = hands_over;
        write_label(marker->maps[MAP_LABEL], &label);
    }
}

/* Returns true if the flows for 'image', which may be NULL, clear the classes
 * that 'marker' writes to pkt_mark. */
bool
marker_suits_flows(const struct marker *marker, const struct image *image)
{
    struct marker_label label;

    return image && read_label(marker->maps[MAP_LABEL], &label)
           && label.mark_mask == image->config.mark_mask
           && label.signature_mask == image->config.signature_mask;
}

/* Stores in 'sums' the only element of the per-CPU map 'fd', which is 'size'
 * bytes of 64-bit counters, summed over all processors.  Returns false, with
 * zeros in 'sums', if the map cannot be read. */
bool
marker_sum_counters(int fd, void *sums, size_t size)
{
    size_t n_cpus = MAX(libbpf_num_possible_cpus(), 0);
    size_t n = size / sizeof(uint64_t);
    uint64_t *by_cpu = xcalloc(n_cpus, size);
    bool ok = n_cpus && !bpf_map_lookup_elem(fd, &(uint32_t) {0}, by_cpu);

    memset(sums, 0, size);
    for (size_t i = 0; ok && i < n_cpus * n; i++) {
        ((uint64_t *) sums)[i % n] += by_cpu[i];
    }
    free(by_cpu);
    return ok;
}

/* The verifier's log is long, and of no use to an operator. */
static int OVS_PRINTF_FORMAT(2, 0)
    log_libbpf(enum libbpf_print_level level OVS_UNUSED, const char *format,
               va_list args)
{
    vlog_valist(&this_module, VLL_DBG, format, args);
    return 0;
}

static struct bpf_map *
find_map(const struct bpf_object *object, const char *name)
{
    struct bpf_map *map = bpf_object__find_map_by_name(object, name);

    ovs_assert(map);
    return map;
}

static void
resize(struct bpf_object *object, enum marker_map map, uint32_t n)
{
    bpf_map__set_max_entries(find_map(object, map_names[map]), n);
}

static void
size_maps(struct bpf_object *object, const struct image *image)
{
    uint32_t n_rules = image->config.reflection.limit;

    for (int i = 0; i < IMAGE_N_ARRAYS; i++) {
        struct bpf_map *map = find_map(object, array_names[i]);
        uint32_t n = image->arrays[i].size / bpf_map__value_size(map);

        bpf_map__set_max_entries(map, MAX(n, 1));
    }
    if (image->config.counts_unknown) {
        resize(object, MAP_UNKNOWN, UNKNOWN_N_SETS);
    }
    if (n_rules) {
        resize(object, MAP_RULES, MARKER_FIRST_RULE + n_rules);
        resize(object, MAP_LINKS, MARKER_FIRST_RULE + n_rules);
        resize(object, MAP_CHAINS, n_rules);
        resize(object, MAP_OWNERS, n_rules);
    }
}

/* Returns true if the loaded map 'fd' has the type and sizes that 'map'
 * needs. */
static bool
fits(const struct bpf_map *map, int fd)
{
    struct bpf_map_info info;

    return get_map_info(fd, &info) && info.type == bpf_map__type(map)
           && info.key_size == bpf_map__key_size(map)
           && info.value_size == bpf_map__value_size(map)
           && info.max_entries == bpf_map__max_entries(map);
}

/* Returns true if the maps from 'first' up to 'end' all fit. */
static bool
all_fit(const struct bpf_object *object, const struct marker *old, int first,
        int end)
{
    while (first < end
           && fits(find_map(object, map_names[first]), old->maps[first])) {
        first++;
    }
    return first == end;
}

/* Returns true if 'old' has the session table's maps in no holders. */
static bool
has_bare_table(const struct bpf_object *object, const struct marker *old)
{
    bool fits = all_fit(object, old, 0, MAP_TUNNELS);

    for (int i = 0; fits && i < N_GROWING_KINDS; i++) {
        fits = growing_kind_capacity(i, old->bare_maps[i]);
    }
    return fits;
}

/* Makes 'object' reuse the maps of 'old' from 'first' up to 'end', if they all
 * fit.  Returns 0 or a negative errno value. */
static int
reuse(struct bpf_object *object, const struct marker *old, int first, int end)
{
    bool fits = all_fit(object, old, first, end);
    int error = 0;

    for (int i = first; fits && !error && i < end; i++) {
        error =
            bpf_map__reuse_fd(find_map(object, map_names[i]), old->maps[i]);
    }
    return error;
}

/* Makes 'object' reuse the maps of 'old' that fit.  The maps of the session
 * table refer to each other, so all are reused or none.  The same goes for the
 * maps of the reflective rules, which also refer to the session table. */
static int
take_over_maps(struct bpf_object *object, const struct marker *old)
{
    int end = has_bare_table(object, old) ? MAP_TUNNELS : MAP_REFLECTOR;
    int error = reuse(object, old, 0, end);

    if (!error && all_fit(object, old, 0, end)) {
        error = reuse(object, old, MAP_REFLECTOR, MAP_FRAGMENTS);
    }
    for (int i = MAP_FRAGMENTS; !error && i < MAP_PORTS; i++) {
        error = reuse(object, old, i, i + 1);
    }
    return error;
}

static int
get_fd(const struct bpf_object *object, enum marker_map map)
{
    return bpf_map__fd(find_map(object, map_names[map]));
}

static int
get_program_fd(const struct bpf_object *object, enum marker_program program)
{
    return bpf_program__fd(bpf_object__find_program_by_name(
        object, marker_program_name(program)));
}

/* Fills in what the label says of the programs.  Returns 0 or a negative errno
 * value. */
static int
start_label(const struct bpf_object *object, const struct image *image)
{
    struct program_info info;

    if (!get_program_info(get_program_fd(object, PROGRAM_WIPER), &info)) {
        return -errno;
    }
    write_label(get_fd(object, MAP_LABEL),
                &(struct marker_label) {.wiper_id = info.prog.id,
                                        .mark_mask = image->config.mark_mask,
                                        .signature_mask =
                                            image->config.signature_mask});
    return 0;
}

/* Puts the bare maps of 'old' in the holders of 'object', unless they have no
 * tunnels.  Returns 0 or a negative errno value. */
static int
adopt_bare_table(const struct bpf_object *object, const struct marker *old)
{
    const int *bare = old->bare_maps;
    struct tunnel_map tunnels;
    struct tunnel_id first;

    if (!has_bare_table(object, old)
        || bpf_map_get_next_key(bare[GROWING_TUNNELS], NULL, &first)) {
        return 0;
    }

    int error = tunnel_map_open(&tunnels, get_fd(object, MAP_TUNNELS),
                                get_fd(object, MAP_SLOTS),
                                get_fd(object, MAP_SLOT_BITS));
    error = error ? error
                  : tunnel_map_adopt(&tunnels, bare[GROWING_TUNNELS],
                                     bare[GROWING_SLOTS]);
    tunnel_map_close(&tunnels);
    for (int i = GROWING_ENTRIES; !error && i < N_GROWING_KINDS; i++) {
        error = bpf_map_update_elem(get_fd(object, MAP_TUNNELS + i),
                                    &(uint32_t) {0}, &bare[i], BPF_ANY)
                    ? errno
                    : 0;
    }
    return -error;
}

/* Makes the first 'size' bytes of the only element of 'map' random, unless it
 * was taken over and they are.  Returns 0 or a negative errno value. */
static int
seed(const struct bpf_object *object, enum marker_map map, size_t size)
{
    void *value =
        xmalloc(bpf_map__value_size(find_map(object, map_names[map])));
    int fd = get_fd(object, map);
    int error = bpf_map_lookup_elem(fd, &(uint32_t) {0}, value);

    if (!error && is_all_zeros(value, size)) {
        random_bytes(value, size);
        error = bpf_map_update_elem(fd, &(uint32_t) {0}, value, BPF_ANY);
    }
    free(value);
    return error;
}

static int
fill_array(const struct bpf_map *map, const struct ofpbuf *content)
{
    uint32_t n = content->size / bpf_map__value_size(map);
    uint32_t *keys = xcalloc(n, sizeof *keys);

    for (uint32_t i = 0; i < n; i++) {
        keys[i] = i;
    }

    int error = n ? bpf_map_update_batch(bpf_map__fd(map), keys, content->data,
                                         &n, NULL)
                  : 0;
    free(keys);
    return error;
}

/* Sizes, loads and fills in 'object' for 'image'.  Returns 0 or a negative
 * errno value. */
static int
load_object(struct bpf_object *object, const struct image *image,
            const struct marker *old)
{
    int error =
        bpf_map__set_initial_value(find_map(object, ".rodata.config"),
                                   &image->config, sizeof image->config);

    size_maps(object, image);
    error = error || !old ? error : take_over_maps(object, old);
    error = error ? error : bpf_object__load(object);
    for (int i = 0; !error && i < IMAGE_N_ARRAYS; i++) {
        error =
            fill_array(find_map(object, array_names[i]), &image->arrays[i]);
    }
    error = error || !old ? error : adopt_bare_table(object, old);
    error = error ? error
                  : seed(object, MAP_REFLECTOR,
                         offsetof(struct marker_rule_table, hand));
    error = error ? error : seed(object, MAP_FRAGMENT_SEED, sizeof(uint64_t));
    error = error ? error : start_label(object, image);

    /* The marker does not read this map, so the kernel would free it. */
    return error ? error
                 : bpf_prog_bind_map(get_program_fd(object, PROGRAM_MARKER),
                                     get_fd(object, MAP_REFLECTOR_ID), NULL);
}

/* Loads a marker for 'image', with the sessions, rates, fragments, counts and
 * reflective rules of 'old' if that is nonnull. */
char *
marker_load(const struct image *image, const struct marker *old,
            struct marker **marker)
{
    libbpf_set_print(log_libbpf);

    struct bpf_object *object = bpf_object__open_mem(
        embedded_markers[0].text, embedded_markers[0].size, NULL);
    int error = object ? -load_object(object, image, old) : errno;
    char *message;

    if (error) {
        *marker = NULL;
        message = error == EPERM
                      ? marker_error("load the BPF program", error)
                      : xasprintf("the kernel does not take the BPF program "
                                  "(%s); --verbose=marker shows why",
                                  ovs_strerror(error));
    } else {
        int fd = get_program_fd(object, PROGRAM_MARKER);

        message = marker_from_fd(fcntl(fd, F_DUPFD_CLOEXEC, 0), marker);
    }
    bpf_object__close(object);
    return message;
}
