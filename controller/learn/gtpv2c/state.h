/* SPDX-License-Identifier: Apache-2.0 */

/* A PDN connection as a session's state.  Every later release must read it.
 *
 * It is these fields in hexadecimal, with their sizes in bytes:
 *
 *     version(1) = 1, interface(1), default EBI(1), subscriber(8)
 *     for each side: endpoint, counter(2)
 *     for each owner: size of node(1), and unless that is 0: node, CSID(2)
 *     for each bearer, to the end:
 *         EBI(1), QCI(1), ARP(1), has rates(1)
 *         if it has, for each direction: MBR(4), GBR(4)
 *         for each tunnel: endpoint
 *
 * An endpoint is flags(1), with 1 for IPv4 and 2 for IPv6, and unless they are
 * 0: TEID(4), addresses.  An ARP is the level, plus 0x80 if the bearer may
 * pre-empt, 0x40 if it is not pre-emptable and 0x20 if its TFT reads the DSCP.
 * The default EBI has 0x80 added if the connection does not carry IP. */

#ifndef LEARN_GTPV2C_STATE_H
#define LEARN_GTPV2C_STATE_H 1

#include <stdbool.h>

struct gtpc_pdn;

char *gtpc_state_format(const struct gtpc_pdn *);
bool gtpc_state_parse(const char *, struct gtpc_pdn *);

#endif /* learn/gtpv2c/state.h */
