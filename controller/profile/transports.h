/* SPDX-License-Identifier: Apache-2.0 */

/* The IP protocols and UDP ports that carry each signalling protocol.  The
 * learner, the capture filter and "traffic: signalling" all go by these. */

#ifndef PROFILE_TRANSPORTS_H
#define PROFILE_TRANSPORTS_H 1

#include "profile/learn.h"

#define GTPC_PORT 2123
#define NGAP_PORT 38412
#define PFCP_PORT 8805
#define S1AP_PORT 36412

/* Matches the datagrams that have 'ip_protocol' and, unless 'port' is 0, that
 * UDP port at either end. */
struct transport {
    uint8_t ip_protocol;
    uint16_t port;
};

const struct transport *protocol_transports(enum origin);

#endif /* profile/transports.h */
