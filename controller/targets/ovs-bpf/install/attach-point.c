/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "targets/ovs-bpf/install/attach-point.h"

#include <errno.h>

#include "targets/ovs-bpf/install/tcx.h"
#include "util.h"

/* How long the switch gets to add its policer. */
#define POLICER_WAIT_MSEC 1000
#define POLICER_POLL_MSEC 10

/* Finds what 'device' has of ours.  Leaves the rest of '*h' alone. */
void
hookup_get(struct hookup *h, const struct device *device, bool is_policed)
{
    h->device = *device;
    h->is_policed = is_policed;
    h->error = 0;
    for (int i = 0; i < MARKER_N_PROGRAMS; i++) {
        int error = tcx_get(device, i, &h->tcx[i]);

        h->has_tcx = error != EINVAL && error != ENOSYS;
        h->error = h->has_tcx && error && error != ENODEV ? error : h->error;
        filter_get(device, i, is_policed, &h->tc[i]);
    }
}

/* This costs the kernel a look at every device's qdiscs. */
void
hookup_get_qdisc(struct hookup *h)
{
    h->has_ingress_qdisc =
        !h->has_tcx && filter_meets_ingress_qdisc(&h->device);
}

/* Returns the filter that has 'program', or NULL. */
const struct filter *
hookup_filter(const struct hookup *h, enum marker_program program)
{
    return h->tcx[program].exists  ? &h->tcx[program]
           : h->tc[program].exists ? &h->tc[program]
                                   : NULL;
}

static bool
owns_qdisc(const struct hookup *h)
{
    return h->tc[PROGRAM_MARKER].owns_qdisc || h->tc[PROGRAM_WIPER].owns_qdisc;
}

/* Returns true if our qdisc, or our filter's priority, is what keeps the
 * switch from policing the device. */
static bool
blocks_policer(const struct hookup *h)
{
    const struct filter *f = &h->tc[PROGRAM_MARKER];

    return h->is_policed && h->device.role == DEVICE_PORT
           && (owns_qdisc(h)
               || (f->exists && f->priority == FILTER_POLICER_PRIORITY))
           && !filter_meets_policer(&h->device);
}

static bool
has_room_for(const struct hookup *h, enum marker_program program)
{
    return !h->has_ingress_qdisc || !filter_is_at_egress(&h->device, program);
}

/* Returns true if both programs are of one marker, and run as early as they
 * can. */
bool
hookup_is_complete(const struct hookup *h)
{
    const struct filter *f = h->has_tcx ? h->tcx : h->tc;

    for (int i = 0; i < MARKER_N_PROGRAMS; i++) {
        if (has_room_for(h, i)
            && (!f[i].is_first || (h->has_tcx && h->tc[i].exists)
                || f[i].label.digest != f[PROGRAM_MARKER].label.digest)) {
            return false;
        }
    }
    return !blocks_policer(h);
}

/* Returns true if hookup_put() has nothing to do for 'marker'. */
bool
hookup_has_marker(const struct hookup *h, const struct marker *marker)
{
    for (int i = 0; i < MARKER_N_PROGRAMS; i++) {
        const struct filter *f = hookup_filter(h, i);

        if (f && f->program_id != marker->ids[i]) {
            return false;
        }
    }
    return hookup_is_complete(h);
}

/* The qdisc goes too, since Open vSwitch cannot police a port that has it. */
int
hookup_delete(const struct hookup *h)
{
    int error = 0;

    for (int i = 0; !error && i < MARKER_N_PROGRAMS; i++) {
        error = h->tcx[i].exists ? tcx_delete(&h->device, i, &h->tcx[i]) : 0;
        if (!error && h->tc[i].exists) {
            error = filter_delete(&h->device, i, &h->tc[i]);
        }
    }
    if (!error && owns_qdisc(h)) {
        filter_delete_idle_qdisc(&h->device);
    }
    return error;
}

/* Takes our filters off, and lets the switch add its policer.  The switch
 * tries that again whenever a device changes. */
static int
yield_to_policer(struct hookup *h)
{
    int error = hookup_delete(h);

    device_announce(&h->device);
    for (int msec = 0; !error && msec < POLICER_WAIT_MSEC
                       && !filter_meets_policer(&h->device);
         msec += POLICER_POLL_MSEC) {
        xnanosleep(POLICER_POLL_MSEC * UINT64_C(1000000));
    }
    hookup_get(h, &h->device, true);
    hookup_get_qdisc(h);
    return error;
}

/* A tc filter goes just before its successor comes: a packet that met both
 * would be remapped and charged twice. */
static int
put_by_tcx(const struct hookup *h, const struct marker *marker)
{
    int error = 0;

    for (int i = MARKER_N_PROGRAMS - 1; !error && i >= 0; i--) {
        const struct filter *f = &h->tcx[i];

        error = h->tc[i].exists ? filter_delete(&h->device, i, &h->tc[i]) : 0;
        if (!error && (!f->is_first || f->program_id != marker->ids[i])) {
            error = tcx_put(&h->device, i, f, marker->fds[i]);
        }
    }
    if (!error && owns_qdisc(h)) {
        filter_delete_idle_qdisc(&h->device);
    }
    return error;
}

/* The switch deletes an "ingress" qdisc whenever it looks at the device, so a
 * port gets one only if the switch is going to need that. */
static int
put_filters(struct hookup *h, const struct marker *marker,
            const struct program_label *label)
{
    bool for_policer = h->is_policed && h->device.role == DEVICE_PORT;
    int error = filter_add_qdisc(&h->device,
                                 for_policer ? QDISC_INGRESS : QDISC_CLSACT);
    bool is_ours = owns_qdisc(h) || (!error && !for_policer);

    h->has_ingress_qdisc |= !error && for_policer;
    error = error == EEXIST ? 0 : error;
    for (int i = MARKER_N_PROGRAMS - 1; !error && i >= 0; i--) {
        h->tc[i].owns_qdisc = is_ours;
        if (has_room_for(h, i)) {
            error =
                filter_put(&h->device, i, &h->tc[i], marker->fds[i], label);
        }
    }
    return error;
}

/* Puts the programs of 'marker' first on the device, in place of any of ours.
 */
int
hookup_put(struct hookup *h, const struct marker *marker,
           const struct program_label *label)
{
    bool yields = blocks_policer(h);
    int error = yields ? yield_to_policer(h) : 0;

    if (!error) {
        error =
            h->has_tcx ? put_by_tcx(h, marker) : put_filters(h, marker, label);
    }

    /* With hw-offload, the switch needs a qdisc to be there. */
    if (yields && !filter_meets_policer(&h->device)) {
        device_announce(&h->device);
    }
    return error;
}
