/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "switch/bpf/attachment.h"

#include <bpf/bpf.h>
#include <errno.h>

#include "compile/ovs-bpf/image.h"
#include "flow.h"
#include "openvswitch/dynamic-string.h"
#include "profile/rule.h"
#include "switch/bpf/marker.h"
#include "switch/first-error.h"
#include "util.h"

static void
clear_plan(struct attachment *a)
{
    marker_close(a->next);
    a->next = NULL;
    free(a->hookups);
    a->hookups = NULL;
    a->n_hookups = 0;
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
}

static bool
is_ours(const struct attachment *a, const struct filter *f)
{
    return f->exists && !strcmp(f->label.bridge, a->label.bridge);
}

static bool
is_current(const struct attachment *a, const struct filter *f)
{
    return is_ours(a, f) && f->label.digest == a->label.digest;
}

static struct marker_port
describe_port(const struct program *program, const char *name,
              ofp_port_t number)
{
    size_t i =
        port_is_name(name) ? svec_find(&program->ports, name) : SIZE_MAX;

    return (struct marker_port){ofp_to_u16(number), i == SIZE_MAX ? 0 : i + 1};
}

/* Also notes a port whose filter is at the switch's mercy. */
static bool
can_see(struct attachment *a, const struct hookup *h)
{
    if (h->device.role == DEVICE_OTHER) {
        return false;
    }
    if (h->filter.owns_qdisc || !filter_meets_ingress_qdisc(&h->device)) {
        return true;
    }
    if (h->device.role == DEVICE_PORT) {
        svec_add(&a->fragile, h->device.name);
    }
    return h->device.role == DEVICE_PORT;
}

/* Plans for a bridge with 'ports' to have the marker of 'program', or if there
 * is none, no marker.  'bridge' is the name of its own device, or "" if it has
 * lost that since the last plan.  This looks at every device, as one that has
 * left the bridge keeps its filter. */
void
attachment_plan(struct attachment *a, const char *bridge,
                const struct program *program,
                const struct ofputil_port_map *ports)
{
    const struct image *image = program ? program->image : NULL;
    size_t n_devices;
    struct device *devices = devices_list(&n_devices);
    struct svec seen = SVEC_EMPTY_INITIALIZER;
    struct svec all = SVEC_EMPTY_INITIALIZER;

    clear_plan(a);
    if (*bridge) {
        ovs_strzcpy(a->label.bridge, bridge, sizeof a->label.bridge);
    }
    a->label.digest = image ? marker_digest(image) : 0;
    a->hookups = xcalloc(n_devices, sizeof *a->hookups);
    for (size_t i = 0; i < n_devices; i++) {
        struct hookup h = {.device = devices[i]};
        ofp_port_t number =
            image ? ofputil_port_map_get_number(ports, h.device.name)
                  : OFPP_NONE;

        filter_get(&h.device, &h.filter);
        if (number != OFPP_NONE && can_see(a, &h)) {
            h.is_wanted = true;
            h.port = describe_port(program, h.device.name, number);
            svec_add(&seen, h.device.name);
        }
        if (h.is_wanted || is_ours(a, &h.filter)) {
            a->hookups[a->n_hookups++] = h;
        }
    }

    const struct namemap_node *node;
    HMAP_FOR_EACH (node, name_node, &ports->map.by_name) {
        if (image) {
            svec_add(&all, node->name);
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

/* Returns false if there is nothing to do. */
static bool
get_op(const struct attachment *a, const struct hookup *h, enum change_op *op)
{
    *op = !h->is_wanted      ? CHANGE_DELETE
          : h->filter.exists ? CHANGE_REPLACE
                             : CHANGE_ADD;
    return !h->is_wanted || !is_current(a, &h->filter);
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
            ds_put_format(s, format, '-', h->device.name,
                          h->filter.label.digest);
        }
        if (op != CHANGE_DELETE) {
            ds_put_format(s, format, '+', h->device.name, a->label.digest);
        }
    }
}

/* Returns false if a device is no longer as attachment_commit() left it. */
bool
attachment_is_intact(const struct attachment *a)
{
    for (size_t i = 0; a->marker && i < a->n_hookups; i++) {
        const struct hookup *h = &a->hookups[i];
        struct filter filter;

        if (h->is_wanted) {
            filter_get(&h->device, &filter);
            if (!filter.exists || filter.marker_id != a->marker->id) {
                return false;
            }
        }
    }
    return true;
}

/* Returns the filter whose marker is the best to go on from, or NULL. */
static const struct filter *
find_old(const struct attachment *a)
{
    const struct filter *old = NULL;

    for (size_t i = 0; i < a->n_hookups; i++) {
        const struct filter *f = &a->hookups[i].filter;

        if (is_current(a, f)) {
            return f;
        }
        old = is_ours(a, f) ? f : old;
    }
    return old;
}

/* Gets the marker that the plan needs, unless it needs none.  'program' is the
 * one that it was made for. */
char *
attachment_load(struct attachment *a, const struct program *program)
{
    const struct filter *filter = find_old(a);
    struct marker *old = NULL;

    if (!program || !program->image) {
        return NULL;
    }

    char *error = filter ? marker_open(filter->marker_id, &old) : NULL;
    if (old && is_current(a, filter)) {
        a->next = old;
        old = NULL;
    } else if (!error) {
        error = marker_load(program->image, old ? old : a->marker, &a->next);
    }
    marker_close(old);
    return error;
}

/* Tells the marker of each port, and has it forget the devices that are gone.
 */
static void
put_ports(const struct attachment *a)
{
    int map = a->next->maps[MAP_PORTS];
    int ifindex = 0;

    for (int next; !bpf_map_get_next_key(map, &ifindex, &next);) {
        size_t i = 0;

        while (i < a->n_hookups && a->hookups[i].device.ifindex != next) {
            i++;
        }
        if (i < a->n_hookups || bpf_map_delete_elem(map, &next)) {
            ifindex = next;
        }
    }
    for (size_t i = 0; i < a->n_hookups; i++) {
        const struct hookup *h = &a->hookups[i];

        if (h->is_wanted) {
            bpf_map_update_elem(map, &h->device.ifindex, &h->port, BPF_ANY);
        }
    }
}

static char *
commit_hookup(const struct attachment *a, const struct hookup *h)
{
    int error = 0;

    ovs_assert(a->next || !h->is_wanted);
    if (!h->is_wanted) {
        error = filter_delete(&h->device, &h->filter);
    } else if (!is_current(a, &h->filter)
               || h->filter.marker_id != a->next->id) {
        error = filter_put(&h->device, &h->filter, a->next->fd, &a->label);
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

    if (a->next) {
        put_ports(a);
        marker_take_office(a->next);
    }
    for (size_t i = 0; i < a->n_hookups; i++) {
        keep_first_error(&first_error, commit_hookup(a, &a->hookups[i]));
    }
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
    uint32_t id = 0;

    for (size_t i = 0; !id && i < n_devices; i++) {
        struct filter f;

        filter_get(&devices[i], &f);
        id = f.exists && !strcmp(f.label.bridge, bridge) ? f.marker_id : 0;
    }
    free(devices);
    *marker = NULL;
    return id ? marker_open(id, marker) : NULL;
}
