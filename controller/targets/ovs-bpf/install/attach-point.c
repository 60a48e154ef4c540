/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "targets/ovs-bpf/install/attach-point.h"

#include <errno.h>

#include "targets/ovs-bpf/install/tcx.h"
#include "util.h"

/* How long the switch gets to add its policer. */
#define POLICER_WAIT_MSEC 1000
#define POLICER_POLL_MSEC 10

/* Stores in '*point' which of our programs 'device' has.  Leaves the members
 * that others fill in alone. */
void
attach_point_get(struct attach_point *point, const struct device *device,
                 bool is_policed)
{
    point->device = *device;
    point->is_policed = is_policed;
    point->error = 0;
    for (int i = 0; i < MARKER_N_PROGRAMS; i++) {
        int error = tcx_get(device, i, &point->tcx[i]);

        point->has_tcx = error != EINVAL && error != ENOSYS;
        point->error =
            point->has_tcx && error && error != ENODEV ? error : point->error;
        filter_get(device, i, is_policed, &point->tc[i]);
    }
}

/* Finds out whether the device has an "ingress" qdisc.  This makes the kernel
 * walk the qdiscs of every device. */
void
attach_point_get_qdisc(struct attach_point *point)
{
    point->has_ingress_qdisc =
        !point->has_tcx && tc_has_ingress_qdisc(&point->device);
}

/* Returns the filter that has 'program', or NULL. */
const struct filter *
attach_point_filter(const struct attach_point *point,
                    enum marker_program program)
{
    return point->tcx[program].exists  ? &point->tcx[program]
           : point->tc[program].exists ? &point->tc[program]
                                       : NULL;
}

static bool
owns_qdisc(const struct attach_point *point)
{
    return point->tc[PROGRAM_MARKER].owns_qdisc
           || point->tc[PROGRAM_WIPER].owns_qdisc;
}

/* Returns true if our qdisc, or our filter's priority, is what keeps the
 * switch from policing the device. */
static bool
blocks_policer(const struct attach_point *point)
{
    const struct filter *f = &point->tc[PROGRAM_MARKER];

    return point->is_policed && point->device.role == DEVICE_PORT
           && (owns_qdisc(point)
               || (f->exists && f->priority == FILTER_POLICER_PRIORITY))
           && !tc_has_policer(&point->device);
}

/* Returns false if 'program' runs at egress, which an "ingress" qdisc
 * lacks. */
static bool
has_room_for(const struct attach_point *point, enum marker_program program)
{
    return !point->has_ingress_qdisc
           || !filter_is_at_egress(&point->device, program);
}

/* Returns true if the device has a marker and a wiper that were loaded
 * together, and both run as early as they can. */
bool
attach_point_is_complete(const struct attach_point *point)
{
    const struct filter *f = point->has_tcx ? point->tcx : point->tc;

    for (int i = 0; i < MARKER_N_PROGRAMS; i++) {
        if (has_room_for(point, i)
            && (!f[i].is_first || (point->has_tcx && point->tc[i].exists)
                || f[i].label.digest != f[PROGRAM_MARKER].label.digest)) {
            return false;
        }
    }
    return !blocks_policer(point);
}

/* Returns true if attach_point_put() has nothing to do for 'marker'. */
bool
attach_point_has_marker(const struct attach_point *point,
                        const struct marker *marker)
{
    for (int i = 0; i < MARKER_N_PROGRAMS; i++) {
        const struct filter *f = attach_point_filter(point, i);

        if (f && f->program_id != marker->ids[i]) {
            return false;
        }
    }
    return attach_point_is_complete(point);
}

/* Detaches our programs.  Also deletes a qdisc that we added, since Open
 * vSwitch cannot police a port that has it. */
int
attach_point_delete(const struct attach_point *point)
{
    int error = 0;

    for (int i = 0; !error && i < MARKER_N_PROGRAMS; i++) {
        error = point->tcx[i].exists
                    ? tcx_delete(&point->device, i, &point->tcx[i])
                    : 0;
        if (!error && point->tc[i].exists) {
            error = filter_delete(&point->device, i, &point->tc[i]);
        }
    }
    if (!error && owns_qdisc(point)) {
        filter_delete_idle_qdisc(&point->device);
    }
    return error;
}

/* Takes our filters off, and lets the switch add its policer.  The switch
 * tries that again whenever a device changes. */
static int
yield_to_policer(struct attach_point *point)
{
    int error = attach_point_delete(point);

    device_announce(&point->device);
    for (int msec = 0;
         !error && msec < POLICER_WAIT_MSEC && !tc_has_policer(&point->device);
         msec += POLICER_POLL_MSEC) {
        xnanosleep(POLICER_POLL_MSEC * UINT64_C(1000000));
    }
    attach_point_get(point, &point->device, true);
    attach_point_get_qdisc(point);
    return error;
}

/* Attaches the programs of 'marker' by tcx.  Deletes a tc filter of ours just
 * before, since a packet that met both would be remapped and charged twice. */
static int
put_by_tcx(const struct attach_point *point, const struct marker *marker)
{
    int error = 0;

    for (int i = MARKER_N_PROGRAMS - 1; !error && i >= 0; i--) {
        const struct filter *f = &point->tcx[i];

        error = point->tc[i].exists
                    ? filter_delete(&point->device, i, &point->tc[i])
                    : 0;
        if (!error && (!f->is_first || f->program_id != marker->ids[i])) {
            error = tcx_put(&point->device, i, f, marker->fds[i]);
        }
    }
    if (!error && owns_qdisc(point)) {
        filter_delete_idle_qdisc(&point->device);
    }
    return error;
}

/* Attaches the programs of 'marker' as tc filters.  The switch deletes an
 * "ingress" qdisc whenever it looks at the device, so a port gets that kind
 * only if the switch's policer is going to need it. */
static int
put_filters(struct attach_point *point, const struct marker *marker,
            const struct program_label *label)
{
    bool for_policer = point->is_policed && point->device.role == DEVICE_PORT;
    int error = filter_add_qdisc(&point->device,
                                 for_policer ? QDISC_INGRESS : QDISC_CLSACT);
    bool is_ours = owns_qdisc(point) || (!error && !for_policer);

    point->has_ingress_qdisc |= !error && for_policer;
    error = error == EEXIST ? 0 : error;
    for (int i = MARKER_N_PROGRAMS - 1; !error && i >= 0; i--) {
        point->tc[i].owns_qdisc = is_ours;
        if (has_room_for(point, i)) {
            error = filter_put(&point->device, i, &point->tc[i],
                               marker->fds[i], label);
        }
    }
    return error;
}

/* Puts the programs of 'marker' first on the device, in place of any of ours.
 */
int
attach_point_put(struct attach_point *point, const struct marker *marker,
                 const struct program_label *label)
{
    bool yields = blocks_policer(point);
    int error = yields ? yield_to_policer(point) : 0;

    if (!error) {
        error = point->has_tcx ? put_by_tcx(point, marker)
                               : put_filters(point, marker, label);
    }

    /* With hw-offload, the switch needs a qdisc to be there. */
    if (yields && !tc_has_policer(&point->device)) {
        device_announce(&point->device);
    }
    return error;
}
