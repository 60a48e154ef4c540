/* SPDX-License-Identifier: Apache-2.0 */

/* Converts the QoS of a PDP context (TS 24.008 10.5.6.5) to that of an EPS
 * bearer, by TS 23.401 annex E. */

#ifndef LEARN_GTPC_V1_QOS_H
#define LEARN_GTPC_V1_QOS_H 1

#include "learn/gtpc/message.h"

uint8_t gtpv1c_qos_decode(struct cursor *, struct gtpc_bearer *);

#endif /* learn/gtpc/v1/qos.h */
