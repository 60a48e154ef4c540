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
#include "targets/ovs-bpf/install/port-map.h"
#include "util.h"

static void
close_old(struct attachment *a)
{
    marker_close(a->old);
    a->old = NULL;
    a->is_old_paused = false;
}

/* Discards the plan.  If it was not committed, the old flows are still in
 * place, so the old marker resumes writing classes. */
static void
clear_plan(struct attachment *a)
{
    if (a->is_old_paused) {
        marker_enable_classes(a->old, true);
    }
    close_old(a);
    marker_close(a->next);
    a->next = NULL;
    free(a->points);
    a->points = NULL;
    a->n_points = 0;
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
get_filter(const struct attach_point *point, enum marker_program program,
           const char *bridge)
{
    const struct filter *f = attach_point_filter(point, program);

    return f && !strcmp(f->label.bridge, bridge) ? f : NULL;
}

/* Returns true if 'point' has a marker that does the same as the planned
 * marker. */
static bool
is_current(const struct attachment *a, const struct attach_point *point)
{
    const struct filter *f =
        get_filter(point, PROGRAM_MARKER, a->label.bridge);

    return f && f->label.digest == a->label.digest;
}

static void
get_point(const struct attachment *a, const struct device *device,
          struct attach_point *point)
{
    attach_point_get(point, device,
                     svec_contains(&a->db.policed, device->name));
}

/* Fills in how the port of 'point' receives packets: its GRO settings, and the
 * VLANs that VLAN devices among the 'n' 'devices' take from it. */
static void
describe_reception(struct attach_point *point, const struct device *devices,
                   size_t n)
{
    struct marker_port *port = &point->port;

    if (point->device.role != DEVICE_PORT) {
        return;
    }
    point->gro = gro_get(&point->device, devices, n);
    port->gro = gro_for_marker(&point->gro);
    memset(port->taken_vlans, 0, sizeof port->taken_vlans);
    for (const struct device *d = devices; d < &devices[n]; d++) {
        if (d->vlan_parent == point->device.ifindex) {
            uint32_t bit = marker_vlan_bit(
                d->vlan_type == ETH_TYPE_VLAN_8021AD, d->vlan_id);

            port->taken_vlans[bit / 8] |= 1U << bit % 8;
        }
    }
}

/* Returns true if a marker on the device of 'point' would see the packets that
 * enter the switch there.  Also notes a port whose filter the switch deletes
 * when it restarts. */
static bool
can_see(struct attachment *a, struct attach_point *point)
{
    if (point->device.role == DEVICE_OTHER) {
        return false;
    }
    attach_point_get_qdisc(point);
    if (point->has_ingress_qdisc && point->device.role == DEVICE_INTERNAL) {
        return false;
    }
    if (!point->has_tcx
        && (point->has_ingress_qdisc || a->db.hw_offload
            || (point->is_policed && point->device.role == DEVICE_PORT))) {
        svec_add(&a->fragile, point->device.name);
    }
    return true;
}

/* Finds the devices that have the bridge's marker, and those in 'ports', which
 * need it.  'ports' may be NULL.  This looks at every device, since a device
 * that has left the bridge keeps its filter. */
static void
find_points(struct attachment *a, const struct ofputil_port_map *ports)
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
    a->points = xcalloc(n_devices, sizeof *a->points);
    for (size_t i = 0; i < n_devices; i++) {
        struct attach_point point = {.is_wanted = false};
        ofp_port_t number =
            ports ? ofputil_port_map_get_number(ports, devices[i].name)
                  : OFPP_NONE;

        get_point(a, &devices[i], &point);
        a->error = point.error ? point.error : a->error;
        if (number != OFPP_NONE && can_see(a, &point)) {
            point.is_wanted = true;
            point.port.number = ofp_to_u16(number);
            describe_reception(&point, devices, n_devices);
            svec_add(&seen, point.device.name);
        }
        if (point.is_wanted
            || get_filter(&point, PROGRAM_MARKER, a->label.bridge)
            || get_filter(&point, PROGRAM_WIPER, a->label.bridge)) {
            a->points[a->n_points++] = point;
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

/* Plans for a bridge with 'ports' to have the marker of 'program', or if that
 * is NULL, no marker.  'bridge' is the name of the bridge's own device, or ""
 * if it has lost that device since the last plan. */
void
attachment_plan(struct attachment *a, const char *bridge,
                const struct program *program,
                const struct ofputil_port_map *ports)
{
    const struct image *image = program ? program_image(program) : NULL;

    clear_plan(a);
    if (*bridge) {
        ovs_strzcpy(a->label.bridge, bridge, sizeof a->label.bridge);
    }
    a->label.digest = image ? marker_digest(image) : 0;
    find_points(a, image ? ports : NULL);
    for (size_t i = 0; image && i < a->n_points; i++) {
        struct attach_point *point = &a->points[i];
        size_t index = port_is_name(point->device.name)
                           ? svec_find(&program->ports, point->device.name)
                           : SIZE_MAX;

        point->port.name = index == SIZE_MAX ? 0 : index + 1;
    }
}

/* Returns an error if the plan may have missed programs that matter.
 * 'has_marker' is true if the bridge's flows expect a marker. */
char *
attachment_check(const struct attachment *a, bool has_marker)
{
    return a->error && (has_marker || a->n_points)
               ? marker_error("list the BPF programs", a->error)
               : NULL;
}

/* Stores in '*op' the change that 'point' needs.  Returns false if it needs
 * none. */
static bool
get_op(const struct attachment *a, const struct attach_point *point,
       enum change_op *op)
{
    *op = !point->is_wanted                            ? CHANGE_DELETE
          : attach_point_filter(point, PROGRAM_MARKER) ? CHANGE_REPLACE
                                                       : CHANGE_ADD;
    return !point->is_wanted || !is_current(a, point)
           || !attach_point_is_complete(point);
}

/* Adds the planned changes to the counts and to the text of 'plan'. */
void
attachment_add_changes(const struct attachment *a, struct plan *plan)
{
    static const char format[] = "%cbpf,port=%s,program=%016" PRIx64 "\n";
    struct ds *s = &plan->other_changes;
    enum change_op op;

    for (size_t i = 0; i < a->n_points; i++) {
        const struct attach_point *point = &a->points[i];

        if (!get_op(a, point, &op)) {
            continue;
        }
        plan->n_changes[op]++;
        if (op != CHANGE_ADD) {
            const struct filter *f =
                attach_point_filter(point, PROGRAM_MARKER);

            f = f ? f : attach_point_filter(point, PROGRAM_WIPER);
            ds_put_format(s, format, '-', point->device.name, f->label.digest);
        }
        if (op != CHANGE_DELETE) {
            ds_put_format(s, format, '+', point->device.name, a->label.digest);
        }
    }
}

/* Returns false if the device of 'point' needs a new plan.  Updates what only
 * the status says of it. */
static bool
check_point(const struct attachment *a, struct attach_point *point,
            const struct device *devices, size_t n)
{
    struct marker_port planned = point->port;

    get_point(a, &point->device, point);
    describe_reception(point, devices, n);
    return attach_point_has_marker(point, a->marker)
           && marker_ports_have_same_settings(&planned, &point->port);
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
    for (size_t i = 0; is_intact && i < a->n_points; i++) {
        struct attach_point *point = &a->points[i];

        is_intact =
            !point->is_wanted || check_point(a, point, devices, n_devices);
    }
    free(devices);
    return is_intact;
}

/* Opens as 'a->old' a marker that is on the devices, if any, preferably a
 * marker that does the same as the planned marker.  Stores in '*is_same'
 * whether it does. */
static char *
open_old(struct attachment *a, bool *is_same)
{
    const struct filter *best = NULL;

    *is_same = false;
    for (size_t i = 0; !*is_same && i < a->n_points; i++) {
        const struct attach_point *point = &a->points[i];
        const struct filter *f =
            get_filter(point, PROGRAM_MARKER, a->label.bridge);

        best = f ? f : best;
        *is_same = is_current(a, point);
    }
    return best ? marker_open(best->program_id, &a->old) : NULL;
}

/* Finds the state of the marker on a bridge with 'ports' whose flows expect a
 * marker, for attachment_put_json().  Finds nothing without root. */
void
attachment_survey(struct attachment *a, const char *bridge,
                  const struct ofputil_port_map *ports)
{
    bool is_same;

    ovs_strzcpy(a->label.bridge, bridge, sizeof a->label.bridge);
    a->is_survey = true;
    find_points(a, ports);
    if (a->error) {
        clear_plan(a);
    }
    free(open_old(a, &is_same));
    a->marker = a->old;
    a->old = NULL;
}

/* Loads the marker that the plan needs, or reuses the attached marker if that
 * does the same.  'program' is as for attachment_plan().  The flows may change
 * after this. */
char *
attachment_load(struct attachment *a, const struct program *program)
{
    const struct image *image = program ? program_image(program) : NULL;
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
        marker_enable_classes(a->old, false);
        a->is_old_paused = true;
    }
    return error;
}

/* Deletes from the port map of 'marker' the devices that are not the bridge's
 * ports.  A device that has moved to another network namespace keeps its tcx
 * programs, and this is what disables them. */
static void
forget_ports(const struct attachment *a, const struct marker *marker)
{
    int map = marker ? marker->maps[MAP_PORTS] : -1;
    int ifindex = 0;

    for (int next; map >= 0 && !bpf_map_get_next_key(map, &ifindex, &next);) {
        bool is_port = false;

        for (size_t i = 0; !is_port && i < a->n_points; i++) {
            is_port =
                a->points[i].is_wanted && a->points[i].device.ifindex == next;
        }
        if (is_port || !marker_delete_port(marker, next)) {
            ifindex = next;
        }
    }
}

static char *
commit_point(const struct attachment *a, struct attach_point *point)
{
    int error = 0;

    ovs_assert(a->next || !point->is_wanted);
    if (!point->is_wanted) {
        error = attach_point_delete(point);
    } else {
        marker_put_port(a->next, point->device.ifindex, &point->port);
        if (!is_current(a, point)
            || !attach_point_has_marker(point, a->next)) {
            error = attach_point_put(point, a->next, &a->label);
        }
    }
    if (!error || error == ENODEV) {
        return NULL;
    }

    char *what = xasprintf(
        "%s the BPF program %s %s", point->is_wanted ? "attach" : "take",
        point->is_wanted ? "to" : "off", point->device.name);
    char *message = marker_error(what, error);
    free(what);
    return message;
}

/* Carries out the plan, after attachment_load().  Goes on to the other devices
 * after an error. */
char *
attachment_commit(struct attachment *a)
{
    char *first_error = NULL;

    if (!a->next && !a->old) {
        free(open_old(a, &(bool) {false}));
    }
    forget_ports(a, a->marker);
    forget_ports(a, a->old);
    forget_ports(a, a->next);
    if (a->next) {
        marker_activate(a->next, &a->label);
    }
    for (size_t i = 0; i < a->n_points; i++) {
        keep_first_error(&first_error, commit_point(a, &a->points[i]));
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
    struct attach_point point = {.error = 0};

    for (size_t i = 0; !f && !point.error && i < n_devices; i++) {
        attach_point_get(&point, &devices[i], false);
        f = get_filter(&point, PROGRAM_MARKER, bridge);
    }
    free(devices);
    *marker = NULL;
    return f             ? marker_open(f->program_id, marker)
           : point.error ? marker_error("list the BPF programs", point.error)
                         : NULL;
}
