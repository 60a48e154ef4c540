/* SPDX-License-Identifier: Apache-2.0 */

/* Implements offload-restart.h.  Compiled as a part of Open vSwitch's rte_flow
 * code, whose entries for offloaded flows it changes. */

#include "ovs-ext/userspace/offload/offload-flow.h"
#include "ovs-ext/userspace/offload/offload-nic.h"
#include "ovs-ext/userspace/offload/offload-restart.h"

struct ovs_rwlock offload_restart_rwlock = OVS_RWLOCK_INITIALIZER;

static void
entry_withdraw(struct ufid_to_rte_flow_data *entry)
{
    ovs_mutex_lock(&entry->lock);
    if (entry->actions_offloaded) {
        offload_nic_collect(entry->physdev, entry->rte_flow, &entry->stats);
    }
    offload_nic_destroy(entry->physdev, entry->rte_flow);
    entry->rte_flow = OFFLOAD_RESTART_NO_RULE;
    ovs_mutex_unlock(&entry->lock);
}

bool
offload_restart_begin(struct netdev *netdev) OVS_NO_THREAD_SAFETY_ANALYSIS
{
    struct cmap *entries = offload_data_map(netdev);
    struct ufid_to_rte_flow_data *entry;

    if (!entries) {
        return false;
    }
    ovs_rwlock_wrlock(&offload_restart_rwlock);
    offload_flow_withdraw(netdev);
    CMAP_FOR_EACH (entry, node, entries) {
        if (entry->rte_flow) {
            entry_withdraw(entry);
        }
    }
    return true;
}

void
offload_restart_end(void) OVS_NO_THREAD_SAFETY_ANALYSIS
{
    ovs_rwlock_unlock(&offload_restart_rwlock);
}
