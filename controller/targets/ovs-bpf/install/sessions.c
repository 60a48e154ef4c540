/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "targets/ovs-bpf/install/sessions.h"

#include <bpf/bpf.h>
#include <bpf/libbpf.h>
#include <errno.h>

#include "ovs-ext/common/flow-use.h"
#include "random.h"
#include "targets/ovs-bpf/install/entry-lists.h"
#include "targets/ovs-bpf/install/reflective-rules.h"
#include "targets/ovs-bpf/install/tunnel-map.h"
#include "timeval.h"
#include "util.h"

/* Each processor may hold this many free elements of an LRU map back. */
#define LRU_SPARE 256

struct marker_writer {
    struct session_writer up;
    struct marker *marker;
    struct marker_status status;
    struct active_marker active; /* For the length of a batch. */

    struct tunnel_map tunnels;
    struct entry_lists lists;
    struct growing_map buckets;
};

static struct marker_writer *
cast(struct session_writer *writer)
{
    return CONTAINER_OF(writer, struct marker_writer, up);
}

/* Keeps 'error', an errno value or 0, if it is the batch's first. */
static void
note_error(struct marker_writer *s, int error)
{
    if (error && !s->up.error) {
        s->up.error = error == E2BIG ? xstrdup(SESSION_TABLE_IS_FULL)
                                     : marker_error("set a session", error);
    }
}

static void
put_status(struct marker_writer *s)
{
    if (bpf_map_update_elem(s->marker->maps[MAP_STATUS], &(uint32_t) {0},
                            &s->status, BPF_ANY)) {
        note_error(s, errno);
    }
}

static void
open_maps(struct marker_writer *s)
{
    const int *maps = s->marker->maps;

    note_error(s, tunnel_map_open(&s->tunnels, maps[MAP_TUNNELS],
                                  maps[MAP_SLOTS], maps[MAP_SLOT_BITS]));
    note_error(s, growing_map_open(&s->lists.map, GROWING_ENTRIES,
                                   maps[MAP_ENTRIES]));
    note_error(
        s, growing_map_open(&s->buckets, GROWING_BUCKETS, maps[MAP_BUCKETS]));
}

static void
close_maps(struct marker_writer *s)
{
    tunnel_map_close(&s->tunnels);
    growing_map_close(&s->lists.map);
    growing_map_close(&s->buckets);
}

static void
destroy(struct session_writer *writer)
{
    struct marker_writer *s = cast(writer);

    close_maps(s);
    entry_lists_destroy(&s->lists);
    active_marker_close(&s->active);
    marker_close(s->marker);
    free(s);
}

static bool
run(struct session_writer *writer)
{
    entry_lists_run(&cast(writer)->lists);
    return false;
}

static void
wait_for_grace(struct session_writer *writer)
{
    entry_lists_wait(&cast(writer)->lists);
}

/* Adds 'tunnel' to the table's counts if 'sign' is 1, or subtracts it if
 * -1. */
static void
count(struct marker_writer *s, const struct marker_tunnel *tunnel, int sign)
{
    s->status.n_tunnels += sign;
    s->status.n_flows += sign * MAX(tunnel->n_entries, 1);
}

static bool
has_rates(const struct tunnel_spec *spec)
{
    bool found = spec->ambr.kbps || spec->node_ambr.kbps;

    for (size_t i = 0; !found && i < spec->n_entries; i++) {
        found = spec->entries[i].mbr.kbps;
    }
    return found;
}

/* Returns true if the entries of 'spec' need no list: see entry-lists.h. */
static bool
fits_in_tunnel(const struct tunnel_spec *spec)
{
    bool fits = spec->n_entries <= MARKER_TUNNEL_ENTRIES && !has_rates(spec);

    for (size_t i = 0; fits && i < spec->n_entries; i++) {
        fits = !(spec->entries[i].flags & ENTRY_HAS_FILTER);
    }
    return fits;
}

/* Makes room for a bucket for each rate that the table can have with 'spec':
 * an MBR for each flow, and two AMBRs for each tunnel. */
static int
reserve_buckets(struct marker_writer *s, const struct tunnel_spec *spec)
{
    return growing_map_reserve(
        &s->buckets, s->status.n_flows + spec->n_entries
                         + 2 * (s->status.n_tunnels + 1)
                         + LRU_SPARE * MAX(libbpf_num_possible_cpus(), 0));
}

static uint32_t
get_time(void)
{
    return marker_time(time_usec() * 1000);
}

static void
end_rules(struct marker_writer *s, const struct tunnel_id *owner)
{
    note_error(s, active_marker_delete_rules(&s->active, s->marker, owner));
}

static void
delete_tunnel(struct marker_writer *s, const struct tunnel_id *id)
{
    if (tunnel_map_delete(&s->tunnels, id)) {
        end_rules(s, id);
    }
}

static bool
is_reflective(const struct tunnel_spec *spec)
{
    return spec->n_entries && spec->entries[0].flags & ENTRY_REFLECTIVE;
}

/* Writes 'spec' to the maps.  Returns false if there is no room. */
static bool
put_tunnel(struct marker_writer *s, const struct tunnel_spec *spec,
           uint32_t stamp)
{
    struct marker_record record;
    struct marker_tunnel *tunnel = &record.tunnel;
    int error = has_rates(spec) ? reserve_buckets(s, spec) : 0;

    memset(&record, 0, sizeof record);
    record.cookie = s->status.cookie;
    tunnel->id = spec->id;
    tunnel->dnn = spec->dnn;
    tunnel->n_entries = spec->n_entries;
    tunnel->direction = spec->direction;
    tunnel->is_reflective = is_reflective(spec);
    tunnel->has_list = !fits_in_tunnel(spec);
    if (tunnel->has_list) {
        tunnel->list = random_uint64();
        error = error ? error : entry_lists_put(&s->lists, tunnel->list, spec);
    }
    for (size_t i = 0; !tunnel->has_list && i < spec->n_entries; i++) {
        tunnel->entries[i] = session_entry_make(&spec->entries[i], 0);
    }
    tunnel->check = marker_tunnel_check(tunnel);
    tunnel->stamp = stamp & USE_TIME_MASK; /* Its bits were for old entries. */

    error = error ? error : tunnel_map_put(&s->tunnels, &record);
    if (error) {
        note_error(s, error);
        entry_lists_retire(&s->lists, tunnel);
        return false;
    }
    count(s, tunnel, 1);
    return true;
}

/* Adds, replaces or deletes a tunnel.  If there is no room, deletes the tunnel
 * rather than leave it out of date. */
static void
set(struct session_writer *writer, const struct tunnel_spec *spec)
{
    struct marker_writer *s = cast(writer);
    struct marker_tunnel old;
    bool has_old = tunnel_map_get(&s->tunnels, &spec->id, &old);

    if (spec->removed || !put_tunnel(s, spec, has_old ? old.stamp : 0)) {
        delete_tunnel(s, &spec->id);
    } else if (has_old && old.is_reflective && !is_reflective(spec)) {
        end_rules(s, &spec->id);
    }
    if (has_old) {
        count(s, &old, -1);
        entry_lists_retire(&s->lists, &old);
    }
}

static void
for_each_tunnel(struct marker_writer *s, growing_map_cb *cb)
{
    note_error(s, growing_map_for_each(&s->tunnels.records, cb, s));
}

static void
count_cb(const void *id OVS_UNUSED, const void *record, void *s)
{
    count(s, &((const struct marker_record *) record)->tunnel, 1);
}

/* Also counts the tunnels, as the last writer may have died before it stored
 * its counts.  That writer may have replaced the maps too. */
static void
begin_sync(struct session_writer *writer, uint64_t cookie)
{
    struct marker_writer *s = cast(writer);

    close_maps(s);
    open_maps(s);
    s->status = (struct marker_status) {.cookie = cookie};
    for_each_tunnel(s, count_cb);
    put_status(s);
}

static void
sweep_tunnel(const void *id, const void *record_, void *s_)
{
    struct marker_writer *s = s_;
    const struct marker_record *record = record_;
    const struct marker_tunnel *tunnel = &record->tunnel;

    if (record->cookie != s->status.cookie) {
        delete_tunnel(s, id);
        count(s, tunnel, -1);
        entry_lists_retire(&s->lists, tunnel);
    } else {
        entry_lists_keep(&s->lists, tunnel);
    }
}

static void
end_sync(struct session_writer *writer)
{
    struct marker_writer *s = cast(writer);

    entry_lists_begin_sweep(&s->lists);
    for_each_tunnel(s, sweep_tunnel);
    if (!writer->error) {
        note_error(s, entry_lists_sweep(&s->lists));
    }
}

static uint64_t
count_excess(const struct marker *marker)
{
    uint64_t sum;

    marker_sum_counters(marker->maps[MAP_EXCESS], &sum, sizeof sum);
    return sum;
}

/* Returns the stamp of the tunnel 'id', or 0. */
static uint32_t
get_stamp(const struct marker_writer *s, const struct tunnel_id *id)
{
    struct marker_tunnel tunnel;

    return tunnel_map_get(&s->tunnels, id, &tunnel) ? tunnel.stamp : 0;
}

static void
end_batch(struct session_writer *writer, const struct tunnel_id asked[],
          size_t n)
{
    struct marker_writer *s = cast(writer);
    struct marker_status found = {.cookie = 0};

    bpf_map_lookup_elem(s->marker->maps[MAP_STATUS], &(uint32_t) {0}, &found);
    if (found.cookie == s->status.cookie) {
        put_status(s);
    }

    writer->has_answer = true;
    writer->status = (struct session_table_status) {
        found.cookie, s->status.n_tunnels, s->status.n_flows,
        count_excess(s->marker)};
    for (size_t i = 0; i < n; i++) {
        /* A packet that has a rule does not look up its subscriber. */
        bool in_use =
            asked[i].realm == REALM_SUBSCRIBER
            && active_marker_has_rules(&s->active, s->marker, &asked[i]);

        writer->idle_seconds[i] =
            in_use
                ? 0
                : use_stamp_idle_seconds(get_stamp(s, &asked[i]), get_time());
    }
    active_marker_close(&s->active);
}

static void
query_use(struct session_writer *writer, const struct flow_use asked[],
          size_t n)
{
    const struct marker_writer *s = cast(writer);

    writer->n_uses = n;
    for (size_t i = 0; i < n; i++) {
        struct flow_use *use = &writer->uses[i];
        uint64_t hash =
            flow_use_hash(&asked[i].tunnel, asked[i].qfi, asked[i].qi);
        struct use_set set;

        if (bpf_map_lookup_elem(s->marker->maps[MAP_USE_LOG],
                                &(uint32_t) {hash % MARKER_USE_SETS}, &set)) {
            writer->n_uses = 0;
            return;
        }
        *use = asked[i];
        flow_use_answer(use, get_stamp(s, &use->tunnel), &set, get_time());
    }
}

/* Returns a writer for the session table of 'marker', and of each later marker
 * that has the same 'table_id'. */
struct session_writer *
marker_writer_create(const struct marker *marker)
{
    static const struct session_writer_class class = {
        destroy, run,      wait_for_grace, begin_sync,
        set,     end_sync, end_batch,      query_use};
    struct marker_writer *s = xzalloc(sizeof *s);

    s->up.class = &class;
    s->up.connected = true;
    s->marker = marker_share_table(marker);
    open_maps(s);
    return &s->up;
}
