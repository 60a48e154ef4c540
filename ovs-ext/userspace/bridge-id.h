/* SPDX-License-Identifier: Apache-2.0 */

/* Small numbers for the bridges of a switch.
 *
 * A datapath knows nothing of bridges.  So a datapath action that keeps state
 * between packets names its bridge by such an ID, and one bridge's fragments,
 * rates and reflective rules stay apart from another's. */

#ifndef BRIDGE_ID_H
#define BRIDGE_ID_H 1

#include <stdint.h>

/* For packets that are marked outside a switch. */
#define BRIDGE_ID_NONE 0

uint16_t bridge_id_from_name(const char *);

#endif /* bridge-id.h */
