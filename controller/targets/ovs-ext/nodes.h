/* SPDX-License-Identifier: Apache-2.0 */

/* The flows that find the packets between nodes, and their signalling.
 *
 * A cached flow matches whatever was looked at.  So these flows run before the
 * other stages, look at no address of a G-PDU, and end the work on plain IP
 * that the profile has no other use for. */

#ifndef TARGETS_OVS_EXT_NODES_H
#define TARGETS_OVS_EXT_NODES_H 1

#include "targets/ovs-ext/pipeline.h"

void nodes_encode(struct pipeline *, struct ds *actions);

#endif /* targets/ovs-ext/nodes.h */
