/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "profile/transports.h"

#define MAX_TRANSPORTS 4

/* Returns the transports of the protocol 'origin'.  The array ends with all
 * zeros. */
const struct transport *
protocol_transports(enum origin origin)
{
    static const struct transport all[N_PROTOCOLS][MAX_TRANSPORTS + 1] = {
        [ORIGIN_PFCP] = {{IPPROTO_UDP, PFCP_PORT}},
        [ORIGIN_GTPV1C] = {{IPPROTO_UDP, GTPC_PORT}},
        [ORIGIN_GTPV2C] = {{IPPROTO_UDP, GTPC_PORT}},
        [ORIGIN_PMIPV6] = {{IPPROTO_MH, 0}, {IPPROTO_UDP, 5436}},

        /* SCTP's chunks name their protocol, so its ports do not matter. */
        [ORIGIN_S1AP] = {{IPPROTO_SCTP, 0}},
        [ORIGIN_NGAP] = {{IPPROTO_SCTP, 0}},

        /* Authentication and accounting, on standard and legacy ports. */
        [ORIGIN_RADIUS] = {{IPPROTO_UDP, 1812},
                           {IPPROTO_UDP, 1813},
                           {IPPROTO_UDP, 1645},
                           {IPPROTO_UDP, 1646}},
    };

    return all[origin];
}
