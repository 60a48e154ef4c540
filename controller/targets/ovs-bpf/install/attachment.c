/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "targets/ovs-bpf/install/attachment.h"

#include <bpf/bpf.h>
#include <errno.h>

#include "flow.h"
#include "lib/first-error.h"
#include "openvswitch/dynamic-string.h"
#include "profile/rule.h"
#include "targets/ovs-bpf/image.h"
#include "util.h"

static void
close_old(struct attachment *a)
{
    marker_close(a->old);
    a->old = NULL;
    a->is_old_paused = false;
}

/* A plan that was not committed has left the old flows in place. */
static void
clear_plan(struct attachment *a)
{
    if (a->is_old_paused) {
        marker_hand_over(a->old, true);
    }
    close_old(a);
    marker_close(a->next);
    a->next = NULL;
    free(a->hookups);
    a->hookups = NULL;
    a->n_hookups = 0;
    a->error = 0;
    svec_clear(&a->unseen);
    svec_clear(&a->fragile);
}

void
attachment_destroy(struct attachment *a)
{
    clear_plan(a);
    marker_close(a->marker);
    svec_destroy(&a->unseen);
    svec_destroy(&a->fragile);
    vswitch_db_destroy(&a->db);
}

/* Returns the filter with 'program' if it is of 'bridge', or else NULL. */
static const struct filter *
get_filter(const struct hookup *h, enum marker_program program,
           const char *bridge)
{
    const struct filter *f = hookup_filter(h, program);

    return f && !strcmp(f->label.bridge, bridge) ? f : NULL;
}

static bool
is_current(const struct attachment *a, const struct hookup *h)
{
    const struct filter *f = get_filter(h, PROGRAM_MARKER, a->label.bridge);

    return f && f->label.digest == a->label.digest;
}

static void
get_hookup(const struct attachment *a, const struct device *device,
           struct hookup *h)
{
    hookup_get(h, device, svec_contains(&a->db.policed, device->name));
}

/* Fills in what the 'n' 'devices' say of how the port of 'h' receives. */
static void
describe_reception(struct hookup *h, const struct device *devices, size_t n)
{
    struct marker_port *port = &h->port;

    if (h->device.role != DEVICE_PORT) {
        return;
    }
    h->gro = gro_get(&h->device, devices, n);
    port->gro = gro_for_marker(&h->gro);
    memset(port->taken_vlans, 0, sizeof port->taken_vlans);
    for (const struct device *d = devices; d < &devices[n]; d++) {
        if (d->vlan_parent == h->device.ifindex) {
            uint32_t bit = marker_vlan_bit(
                d->vlan_type == ETH_TYPE_VLAN_8021AD, d->vlan_id);

            port->taken_vlans[bit / 8] |= 1U << bit % 8;
        }
    }
}

static bool
have_same_settings(const struct marker_port *a, const struct marker_port *b)
{
    return !memcmp(a, b, offsetof(struct marker_port, seen));
}

/* Also notes a port whose filter the switch deletes when it restarts. */
static bool
can_see(struct attachment *a, struct hookup *h)
{
    if (h->device.role == DEVICE_OTHER) {
        return false;
    }
    hookup_get_qdisc(h);
    if (h->has_ingress_qdisc && h->device.role == DEVICE_INTERNAL) {
        return false;
    }
    if (!h->has_tcx
        && (h->has_ingress_qdisc || a->db.hw_offload
            || (h->is_policed && h->device.role == DEVICE_PORT))) {
        svec_add(&a->fragile, h->device.name);
    }
    return true;
}

/* Finds the devices that have the bridge's marker, and those of 'ports', which
 * need it.  'ports' may be NULL.  This looks at every device, as one that has
 * left the bridge keeps its filter. */
static void
find_hookups(struct attachment *a, const struct ofputil_port_map *ports)
{
    size_t n_devices;
    struct device *devices = devices_list(&n_devices);
    struct svec seen = SVEC_EMPTY_INITIALIZER;
    struct svec all = SVEC_EMPTY_INITIALIZER;

    if (ports) {
        const struct namemap_node *node;

        vswitch_db_poll(&a->db, true);
        HMAP_FOR_EACH (node, name_node, &ports->map.by_name) {
            svec_add(&all, node->name);
        }
    }
    a->hookups = xcalloc(n_devices, sizeof *a->hookups);
    for (size_t i = 0; i < n_devices; i++) {
        struct hookup h = {.is_wanted = false};
        ofp_port_t number =
            ports ? ofputil_port_map_get_number(ports, devices[i].name)
                  : OFPP_NONE;

        get_hookup(a, &devices[i], &h);
        a->error = h.error ? h.error : a->error;
        if (number != OFPP_NONE && can_see(a, &h)) {
            h.is_wanted = true;
            h.port.number = ofp_to_u16(number);
            describe_reception(&h, devices, n_devices);
            svec_add(&seen, h.device.name);
        }
        if (h.is_wanted || get_filter(&h, PROGRAM_MARKER, a->label.bridge)
            || get_filter(&h, PROGRAM_WIPER, a->label.bridge)) {
            a->hookups[a->n_hookups++] = h;
        }
    }

    svec_sort(&all);
    svec_sort(&seen);
    svec_destroy(&a->unseen);
    svec_diff(&all, &seen, &a->unseen, NULL, NULL);
    svec_destroy(&all);
    svec_destroy(&seen);
    free(devices);
}

/* Plans for a bridge with 'ports' to have the marker of 'program', or if there
 * is none, no marker.  'bridge' is the name of its own device, or "" if it has
 * lost that since the last plan. */
void
attachment_plan(struct attachment *a, const char *bridge,
                const struct program *program,
                const struct ofputil_port_map *ports)
{
    const struct image *image = program ? program->image : NULL;

    clear_plan(a);
    if (*bridge) {
        ovs_strzcpy(a->label.bridge, bridge, sizeof a->label.bridge);
    }
    a->label.digest = image ? marker_digest(image) : 0;
    find_hookups(a, image ? ports : NULL);
    for (size_t i = 0; image && i < a->n_hookups; i++) {
        struct hookup *h = &a->hookups[i];
        size_t index = port_is_name(h->device.name)
                           ? svec_find(&program->ports, h->device.name)
                           : SIZE_MAX;

        h->port.name = index == SIZE_MAX ? 0 : index + 1;
    }
}

/* Returns an error if the plan may have missed programs that matter.
 * 'has_marker' is true if the bridge's flows expect a marker. */
char *
attachment_check(const struct attachment *a, bool has_marker)
{
    return a->error && (has_marker || a->n_hookups)
               ? marker_error("list the BPF programs", a->error)
               : NULL;
}

/* Returns false if there is nothing to do. */
static bool
get_op(const struct attachment *a, const struct hookup *h, enum change_op *op)
{
    *op = !h->is_wanted                      ? CHANGE_DELETE
          : hookup_filter(h, PROGRAM_MARKER) ? CHANGE_REPLACE
                                             : CHANGE_ADD;
    return !h->is_wanted || !is_current(a, h) || !hookup_is_complete(h);
}

/* Adds to 'n_changes', which is by "enum change_op". */
void
attachment_count(const struct attachment *a, size_t n_changes[])
{
    enum change_op op;

    for (size_t i = 0; i < a->n_hookups; i++) {
        if (get_op(a, &a->hookups[i], &op)) {
            n_changes[op]++;
        }
    }
}

/* Appends lines like those of plan_format(). */
void
attachment_format(const struct attachment *a, struct ds *s)
{
    static const char format[] = "%cbpf,port=%s,program=%016" PRIx64 "\n";
    enum change_op op;

    for (size_t i = 0; i < a->n_hookups; i++) {
        const struct hookup *h = &a->hookups[i];

        if (!get_op(a, h, &op)) {
            continue;
        }
        if (op != CHANGE_ADD) {
            const struct filter *f = hookup_filter(h, PROGRAM_MARKER);

            f = f ? f : hookup_filter(h, PROGRAM_WIPER);
            ds_put_format(s, format, '-', h->device.name, f->label.digest);
        }
        if (op != CHANGE_DELETE) {
            ds_put_format(s, format, '+', h->device.name, a->label.digest);
        }
    }
}

/* Returns false if the device of 'h' needs a new plan.  Updates what only the
 * status says of it. */
static bool
check_hookup(const struct attachment *a, struct hookup *h,
             const struct device *devices, size_t n)
{
    struct marker_port planned = h->port;

    get_hookup(a, &h->device, h);
    describe_reception(h, devices, n);
    return hookup_has_marker(h, a->marker)
           && have_same_settings(&planned, &h->port);
}

/* Returns false if a device is no longer as attachment_commit() left it. */
bool
attachment_is_intact(struct attachment *a)
{
    if (!a->marker) {
        return true;
    }

    size_t n_devices;
    struct device *devices = devices_list(&n_devices);
    bool is_intact = true;

    vswitch_db_poll(&a->db, false);
    for (size_t i = 0; is_intact && i < a->n_hookups; i++) {
        struct hookup *h = &a->hookups[i];

        is_intact = !h->is_wanted || check_hookup(a, h, devices, n_devices);
    }
    free(devices);
    return is_intact;
}

/* Opens the marker that is the best to go on from, if the devices have one.
 * Stores in '*is_same' whether the plan needs no other. */
static char *
open_old(struct attachment *a, bool *is_same)
{
    const struct filter *best = NULL;

    *is_same = false;
    for (size_t i = 0; !*is_same && i < a->n_hookups; i++) {
        const struct hookup *h = &a->hookups[i];
        const struct filter *f =
            get_filter(h, PROGRAM_MARKER, a->label.bridge);

        best = f ? f : best;
        *is_same = is_current(a, h);
    }
    return best ? marker_open(best->program_id, &a->old) : NULL;
}

/* Finds how the marker stands on a bridge with 'ports' whose flows expect one,
 * for attachment_put_json().  Finds nothing without root. */
void
attachment_survey(struct attachment *a, const char *bridge,
                  const struct ofputil_port_map *ports)
{
    bool is_same;

    ovs_strzcpy(a->label.bridge, bridge, sizeof a->label.bridge);
    a->is_survey = true;
    find_hookups(a, ports);
    if (a->error) {
        clear_plan(a);
    }
    free(open_old(a, &is_same));
    a->marker = a->old;
    a->old = NULL;
}

/* Gets the marker that the plan needs, unless it needs none.  'program' is the
 * one that it was made for.  The flows may change after this. */
char *
attachment_load(struct attachment *a, const struct program *program)
{
    const struct image *image = program ? program->image : NULL;
    bool is_same;
    char *error = open_old(a, &is_same);

    if (error) {
        return error;
    }
    if (is_same && a->old->fds[PROGRAM_WIPER] >= 0) {
        a->next = a->old;
        a->old = NULL;
    } else if (image) {
        error = marker_load(image, a->old ? a->old : a->marker, &a->next);
    }
    if (!error && a->old && !marker_suits_flows(a->old, image)) {
        marker_hand_over(a->old, false);
        a->is_old_paused = true;
    }
    return error;
}

/* Has 'marker' forget the devices that are not the bridge's ports.  One that
 * has moved to another network namespace keeps its tcx programs, and this is
 * what stops them. */
static void
forget_ports(const struct attachment *a, const struct marker *marker)
{
    int map = marker ? marker->maps[MAP_PORTS] : -1;
    int ifindex = 0;

    for (int next; map >= 0 && !bpf_map_get_next_key(map, &ifindex, &next);) {
        bool is_port = false;

        for (size_t i = 0; !is_port && i < a->n_hookups; i++) {
            is_port = a->hookups[i].is_wanted
                      && a->hookups[i].device.ifindex == next;
        }
        if (is_port || bpf_map_delete_elem(map, &next)) {
            ifindex = next;
        }
    }
}

/* Tells the new marker of the port of 'h'.  Keeps what it has seen there,
 * unless the port has changed. */
static void
put_port(const struct attachment *a, const struct hookup *h)
{
    int map = a->next->maps[MAP_PORTS];
    struct marker_port old;

    if (bpf_map_lookup_elem(map, &h->device.ifindex, &old)
        || !have_same_settings(&old, &h->port)) {
        bpf_map_update_elem(map, &h->device.ifindex, &h->port, BPF_ANY);
    }
}

static char *
commit_hookup(const struct attachment *a, struct hookup *h)
{
    int error = 0;

    ovs_assert(a->next || !h->is_wanted);
    if (!h->is_wanted) {
        error = hookup_delete(h);
    } else {
        put_port(a, h);
        if (!is_current(a, h) || !hookup_has_marker(h, a->next)) {
            error = hookup_put(h, a->next, &a->label);
        }
    }
    if (!error || error == ENODEV) {
        return NULL;
    }

    char *what =
        xasprintf("%s the BPF program %s %s", h->is_wanted ? "attach" : "take",
                  h->is_wanted ? "to" : "off", h->device.name);
    char *message = marker_error(what, error);
    free(what);
    return message;
}

/* Carries out the plan, after attachment_load().  A device that refuses does
 * not keep the others from their turn. */
char *
attachment_commit(struct attachment *a)
{
    char *first_error = NULL;

    if (!a->next && !a->old) {
        free(open_old(a, &(bool){false}));
    }
    forget_ports(a, a->marker);
    forget_ports(a, a->old);
    forget_ports(a, a->next);
    if (a->next) {
        marker_take_office(a->next, &a->label);
    }
    for (size_t i = 0; i < a->n_hookups; i++) {
        keep_first_error(&first_error, commit_hookup(a, &a->hookups[i]));
    }
    close_old(a);
    marker_close(a->marker);
    a->marker = a->next;
    a->next = NULL;
    return first_error;
}

/* Opens the marker that is on the ports of 'bridge', or stores NULL if there
 * is none. */
char *
attachment_find_marker(const char *bridge, struct marker **marker)
{
    size_t n_devices;
    struct device *devices = devices_list(&n_devices);
    const struct filter *f = NULL;
    struct hookup h = {.error = 0};

    for (size_t i = 0; !f && !h.error && i < n_devices; i++) {
        hookup_get(&h, &devices[i], false);
        f = get_filter(&h, PROGRAM_MARKER, bridge);
    }
    free(devices);
    *marker = NULL;
    return f         ? marker_open(f->program_id, marker)
           : h.error ? marker_error("list the BPF programs", h.error)
                     : NULL;
}
