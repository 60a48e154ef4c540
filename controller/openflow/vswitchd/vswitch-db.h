/* SPDX-License-Identifier: Apache-2.0 */

/* Reads from the local Open vSwitch database the settings that make
 * ovs-vswitchd add and delete tc qdiscs.  OpenFlow does not show them. */

#ifndef OPENFLOW_VSWITCHD_VSWITCH_DB_H
#define OPENFLOW_VSWITCHD_VSWITCH_DB_H 1

#include <stdbool.h>

#include "svec.h"

/* All zeros to begin with, which is also what an absent database says. */
struct vswitch_db {
    bool hw_offload;
    struct svec policed; /* The interfaces with a policing rate, sorted. */

    /* Private. */
    struct jsonrpc *rpc;
    bool is_waiting; /* For a reply. */
};

void vswitch_db_destroy(struct vswitch_db *);
void vswitch_db_poll(struct vswitch_db *, bool wait);

#endif /* openflow/vswitchd/vswitch-db.h */
