/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "ovs-ext/common/gtpu-ports.h"

#include "ovs-thread.h"

struct gtpu_ports gtpu_ports;

static struct ovs_mutex mutex = OVS_MUTEX_INITIALIZER;
static uint32_t n_refs[UINT16_MAX + 1];
static bool has_grown;

/* Adds 'delta', 1 or -1, to the references to 'port'. */
static void
count(uint16_t port, int delta)
{
    ovs_mutex_lock(&mutex);
    n_refs[port] += delta;
    if (n_refs[port] == (delta > 0)) {
        __atomic_fetch_xor(&gtpu_ports.bitmap[port / 8], 1 << port % 8,
                           __ATOMIC_RELAXED);
        __atomic_fetch_add(&gtpu_ports.n, delta, __ATOMIC_RELAXED);
        has_grown |= delta > 0;
    }
    ovs_mutex_unlock(&mutex);
}

/* Takes 'port' for one of GTP-U's, until as many calls to gtpu_ports_unref().
 */
void
gtpu_ports_ref(uint16_t port)
{
    count(port, 1);
}

void
gtpu_ports_unref(uint16_t port)
{
    count(port, -1);
}

/* Returns the lowest of the ports above 'port', or 0 if there is none. */
uint16_t
gtpu_ports_next(uint16_t port)
{
    while (__atomic_load_n(&gtpu_ports.n, __ATOMIC_RELAXED) && ++port) {
        if (gtpu_is_other_port(port)) {
            return port;
        }
    }
    return 0;
}

/* Returns true if a port has been added since the last call. */
bool
gtpu_ports_have_grown(void)
{
    ovs_mutex_lock(&mutex);
    bool result = has_grown;
    has_grown = false;
    ovs_mutex_unlock(&mutex);
    return result;
}
