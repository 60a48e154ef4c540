/* SPDX-License-Identifier: Apache-2.0 */

/* Attaches the BPF program (the "marker") to every port of one bridge, and
 * detaches it.
 *
 * The programs on the devices are the only record of what is attached, so a
 * process finds what an earlier process left, and needs no BPF file system.
 * As with flows, a plan is the difference between that and what should be.
 *
 * Loading a program can fail for many reasons and attaching it for few.  So
 * the marker is loaded before the flows change, and attached afterwards.  In
 * between, the old marker writes no class to pkt_mark that the new flows would
 * fail to clear. */

#ifndef TARGETS_OVS_BPF_INSTALL_ATTACHMENT_H
#define TARGETS_OVS_BPF_INSTALL_ATTACHMENT_H 1

#include "openflow/update/plan.h"
#include "openflow/vswitchd/vswitch-db.h"
#include "targets/ovs-bpf/install/attach-point.h"

/* All zeros to begin with. */
struct attachment {
    struct marker *marker; /* After attachment_commit(), if there is one. */
    struct svec unseen;    /* The ports whose packets no filter can see. */
    struct svec fragile;   /* The ports whose filters OVS may delete. */
    struct vswitch_db db;

    /* The devices that have or need the marker. */
    struct attach_point *points;
    size_t n_points;
    bool is_survey; /* Whether they are from attachment_survey(). */

    /* Private. */
    struct program_label label;
    struct marker *old;  /* What is attached, until the commit. */
    struct marker *next; /* What the commit attaches. */
    bool is_old_paused;
    int error; /* Of any device, even if it is not in 'points'. */
};

void attachment_destroy(struct attachment *);

void attachment_plan(struct attachment *, const char *bridge,
                     const struct program *, const struct ofputil_port_map *);
void attachment_survey(struct attachment *, const char *bridge,
                       const struct ofputil_port_map *);
void attachment_add_changes(const struct attachment *, struct plan *);
bool attachment_is_intact(struct attachment *);

/* These return NULL, or an error that the caller must free. */
char *attachment_check(const struct attachment *,
                       bool has_marker) OVS_WARN_UNUSED_RESULT;
char *attachment_load(struct attachment *,
                      const struct program *) OVS_WARN_UNUSED_RESULT;
char *attachment_commit(struct attachment *) OVS_WARN_UNUSED_RESULT;
char *attachment_find_marker(const char *bridge,
                             struct marker **) OVS_WARN_UNUSED_RESULT;

#endif /* targets/ovs-bpf/install/attachment.h */
