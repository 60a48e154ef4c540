/* SPDX-License-Identifier: Apache-2.0 */

/* Changes the marker's reflective rules.  Only the marker itself may do that:
 * see "struct marker_request". */

#ifndef TARGETS_OVS_BPF_INSTALL_REQUESTS_H
#define TARGETS_OVS_BPF_INSTALL_REQUESTS_H 1

#include <stdbool.h>

#include "qosmap/marker.h"

struct marker;

int reflector_run(int marker_fd, struct marker_request);

/* The copy of the marker that has the rules of a session table.  It is found
 * at its first use.  All zeros to begin with. */
struct reflector {
    bool is_known;
    int fd; /* Or -1 if none reflects. */
};

int reflector_forget(struct reflector *, const struct marker *table,
                     const struct tunnel_id *owner);
bool reflector_has_rules(struct reflector *, const struct marker *table,
                         const struct tunnel_id *owner);
void reflector_close(struct reflector *);

#endif /* targets/ovs-bpf/install/requests.h */
