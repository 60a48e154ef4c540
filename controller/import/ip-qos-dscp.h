/* SPDX-License-Identifier: Apache-2.0 */

/* The StarOS command "ip qos-dscp".
 *
 * In a "ggsn-service" it marks the outer header of the G-PDUs that the gateway
 * sends, which are downlink.  In an "apn" it marks the user's packets that
 * leave for the network, which are uplink. */

#ifndef IMPORT_IP_QOS_DSCP_H
#define IMPORT_IP_QOS_DSCP_H 1

#include "import/parser.h"

void parse_ip_qos_dscp(struct parser *);

#endif /* import/ip-qos-dscp.h */
