/* SPDX-License-Identifier: Apache-2.0 */

/* The reflective rules of ovs-bpf.
 *
 * They are read from the marker's maps.  Only the marker itself may change
 * them, so a change is a request that the marker is run on, as if on a packet:
 * see "struct marker_request".
 *
 * The functions that return an int return 0 or an errno value. */

#ifndef TARGETS_OVS_BPF_INSTALL_REFLECTIVE_RULES_H
#define TARGETS_OVS_BPF_INSTALL_REFLECTIVE_RULES_H 1

#include "qosmap/marker.h"
#include "targets/installer-provider.h"
#include "targets/ovs-bpf/install/marker.h"

int marker_count_rules(const struct marker *, struct reflect_stats *);
int marker_flush_rules(const struct marker *);
int marker_list_rules(const struct marker *, listed_rule_cb *, void *aux);

/* A session table outlives each marker that uses it.  This is the marker that
 * has the table's rules at present, which is looked up at its first use.  All
 * zeros to begin with. */
struct active_marker {
    bool is_known;
    int fd; /* -1 if no marker makes reflective rules. */
};

int active_marker_delete_rules(struct active_marker *,
                               const struct marker *table,
                               const struct tunnel_id *owner);
bool active_marker_has_rules(struct active_marker *,
                             const struct marker *table,
                             const struct tunnel_id *owner);
void active_marker_close(struct active_marker *);

#endif /* targets/ovs-bpf/install/reflective-rules.h */
