/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "ovs-ext/userspace/bridge-id.h"

#include "ovs-thread.h"
#include "simap.h"

/* Returns the ID of the bridge 'name', which stays the same for the life of
 * the process.  IDs repeat after UINT16_MAX names.  Thread-safe. */
uint16_t
bridge_id_from_name(const char *name)
{
    static struct ovs_mutex mutex = OVS_ADAPTIVE_MUTEX_INITIALIZER;
    static struct simap ids = SIMAP_INITIALIZER(&ids);

    ovs_mutex_lock(&mutex);

    unsigned int id = simap_get(&ids, name);
    if (!id) {
        id = simap_count(&ids) % UINT16_MAX + 1;
        simap_put(&ids, name, id);
    }
    ovs_mutex_unlock(&mutex);
    return id;
}
