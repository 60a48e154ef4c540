/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "learn/gtpc/tft.h"

#include "packets.h"

enum {
    OPERATION_SHIFT = 5,
    OPERATION_CREATE = 1,
    OPERATION_DELETE = 2,
    OPERATION_ADD_FILTERS = 3,
    OPERATION_REPLACE_FILTERS = 4,
    N_FILTERS_MASK = 0x0f,

    DIRECTION_MASK = 0x30,
    DIRECTION_DOWNLINK_ONLY = 0x10,

    COMPONENT_TOS = 0x70,
};

/* Returns true if a packet filter's components, 'c', compare DSCP bits. */
static bool
reads_dscp(struct cursor c)
{
    /* By type: the sizes of addresses, the protocol, ports, the SPI and the
     * flow label.  Only Ethernet's components are missing. */
    static const uint8_t sizes[UINT8_MAX + 1] = {
        [0x10] = 8,  [0x11] = 8, [0x20] = 32, [0x21] = 17,
        [0x23] = 17, [0x30] = 1, [0x40] = 2,  [0x41] = 4,
        [0x50] = 2,  [0x51] = 4, [0x60] = 4,  [0x80] = 3,
    };
    uint8_t type;

    while (sizes[type = cursor_u8(&c)]) {
        cursor_skip(&c, sizes[type]);
    }
    cursor_skip(&c, 1); /* The ToS, which its mask follows. */
    return type == COMPONENT_TOS && cursor_u8(&c) & IP_DSCP_MASK;
}

/* Decodes as much of the Bearer TFT 'c' as is well formed. */
struct gtpc_tft
gtpc_tft_decode(struct cursor c)
{
    uint8_t first = cursor_u8(&c);
    int operation = first >> OPERATION_SHIFT;
    struct gtpc_tft tft = {.replaces_all = operation == OPERATION_CREATE
                                           || operation == OPERATION_DELETE};
    bool has_filters = operation == OPERATION_CREATE
                       || operation == OPERATION_ADD_FILTERS
                       || operation == OPERATION_REPLACE_FILTERS;

    for (int n = has_filters ? first & N_FILTERS_MASK : 0; n; n--) {
        uint8_t direction = cursor_u8(&c) & DIRECTION_MASK;

        cursor_skip(&c, 1); /* Precedence. */
        if (reads_dscp(cursor_take(&c, cursor_u8(&c)))
            && direction != DIRECTION_DOWNLINK_ONLY) {
            tft.reads_dscp = true;
        }
    }
    return tft;
}
