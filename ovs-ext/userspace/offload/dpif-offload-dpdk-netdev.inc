/* SPDX-License-Identifier: Apache-2.0 */

/* The hooks that divert flows with GTP-U or mark_dscp to offload-flow.h, in
 * Open vSwitch 3.7 and later.  Included by lib/dpif-offload-dpdk-netdev.c,
 * whose private types they use.
 *
 * That file has an entry for each offloaded flow, which leads from a packet's
 * mark to each forwarding thread's cached flow.  A diverted flow has an entry
 * too, with a null 'rte_flow'. */

#include "netdev-vport.h"
#include "ovs-ext/userspace/offload/offload-flow.h"
#include "ovs-ext/userspace/offload/offload-nic.inc"
#include "ovs-ext/userspace/offload/offload-restart.inc"
#include "ovs-ext/userspace/offload/offload-split.h"

/* Returns true if extension_flow_put() is to handle a flow, in place of Open
 * vSwitch's own code.  A flow stays with the code that first offloaded it,
 * whatever its actions become. */
static bool
is_for_extension(struct netdev *netdev, const ovs_u128 *ufid,
                 const struct match *match, const struct nlattr *actions,
                 size_t actions_len)
{
    const struct ufid_to_rte_flow_data *entry =
        ufid_to_rte_flow_data_find(netdev, ufid);

    return entry ? !entry->rte_flow
                 : offload_is_needed(match, actions, actions_len)
                       && !netdev_vport_is_vport_class(netdev->netdev_class);
}

static struct pmd_data *
entry_get_pmds(struct ufid_to_rte_flow_data *entry)
{
    return ovsrcu_get(struct pmd_data *, &entry->pmd_mapping);
}

/* Destroys a diverted flow's 'entry' and its rules. */
static void
entry_destroy(struct dpdk_offload *offload,
              struct ufid_to_rte_flow_data *entry)
{
    offload_flow_remove(entry->netdev, &entry->ufid);
    pmd_data_cleanup(offload, entry_get_pmds(entry));

    ovs_mutex_lock(&entry->lock);
    ufid_to_rte_flow_disassociate(entry);
    dpdk_free_flow_mark(offload, entry->flow_mark);
    ovs_mutex_unlock(&entry->lock);
}

/* Does the work of dpdk_netdev_flow_put() for a diverted flow. */
static int
extension_flow_put(struct dpdk_offload *offload, unsigned int pmd_id,
                   void *reference, struct netdev *netdev,
                   const struct match *match, const struct nlattr *actions,
                   size_t actions_len, const ovs_u128 *ufid,
                   void **old_reference)
{
    struct ufid_to_rte_flow_data *entry =
        ufid_to_rte_flow_data_find(netdev, ufid);
    uint32_t mark =
        entry ? entry->flow_mark : dpdk_allocate_flow_mark(offload);

    offload_flow_update(offload, netdev, ufid, match, actions, actions_len,
                        mark);
    if (!entry) {
        entry = ufid_to_rte_flow_associate(ufid, netdev, netdev, NULL, false,
                                           mark, pmd_data_init());
    }
    if (!pmd_data_update(entry, pmd_id, reference, old_reference)) {
        pmd_data_associate(entry_get_pmds(entry), pmd_id, reference);
    }
    return 0;
}

/* Does the work of dpdk_netdev_flow_del() for a diverted flow. */
static int
extension_flow_del(struct dpdk_offload *offload,
                   struct ufid_to_rte_flow_data *entry, unsigned int pmd_id,
                   void *reference)
{
    if (!pmd_data_find_and_delete(entry, pmd_id, reference)) {
        return ENOENT;
    }
    if (cmap_is_empty(&entry_get_pmds(entry)->pmd_id_to_flow_ref)) {
        entry_destroy(offload, entry);
    }
    return 0;
}

/* Destroys any 'entry', even if forwarding threads still have its flow. */
static void
entry_flush(struct dpdk_offload *offload, struct ufid_to_rte_flow_data *entry)
{
    if (entry->rte_flow) {
        dpdk_flow_destroy(offload, entry, true, false);
    } else {
        entry_destroy(offload, entry);
    }
}
