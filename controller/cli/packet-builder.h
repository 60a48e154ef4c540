/* SPDX-License-Identifier: Apache-2.0 */

/* Builds the Ethernet frame for "qosmap trace" from a description such as
 * "qfi=5,inner-src=10.45.0.2". */

#ifndef CLI_PACKET_BUILDER_H
#define CLI_PACKET_BUILDER_H 1

#include "openvswitch/compiler.h"

struct dp_packet;

char *packet_build(char *words[], int n_words,
                   struct dp_packet *) OVS_WARN_UNUSED_RESULT;

#endif /* cli/packet-builder.h */
