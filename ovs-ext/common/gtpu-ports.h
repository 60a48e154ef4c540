/* SPDX-License-Identifier: Apache-2.0 */

/* The UDP ports besides 2152 that this process takes for GTP-U's.
 *
 * A packet is parsed before it is known which bridge it is for, so the ports
 * are those of the whole switch.  Any thread may read and change them. */

#ifndef GTPU_PORTS_H
#define GTPU_PORTS_H 1

#include <stdbool.h>
#include <stdint.h>

/* Private. */
struct gtpu_ports {
    uint32_t n;
    uint8_t bitmap[(UINT16_MAX + 1) / 8];
};
extern struct gtpu_ports gtpu_ports;

void gtpu_ports_ref(uint16_t port);
void gtpu_ports_unref(uint16_t port);
uint16_t gtpu_ports_next(uint16_t port);
bool gtpu_ports_have_grown(void);

static inline bool
gtpu_is_other_port(uint16_t port)
{
    return __builtin_expect(__atomic_load_n(&gtpu_ports.n, __ATOMIC_RELAXED),
                            0)
           && __atomic_load_n(&gtpu_ports.bitmap[port / 8], __ATOMIC_RELAXED)
                      >> port % 8
                  & 1;
}

#endif /* gtpu-ports.h */
