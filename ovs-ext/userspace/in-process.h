/* SPDX-License-Identifier: Apache-2.0 */

/* The parts of the userspace datapath that the controller may run.
 *
 * "qosmap replay" and "qosmap trace" keep a session table and a table of
 * reflective rules in their own process, so that flow_extract() gives a
 * captured packet the key that it has in a switch.  Only
 * controller/replay/local-datapath.c includes this header, and nothing else in
 * the controller includes a header of this folder. */

#ifndef IN_PROCESS_H
#define IN_PROCESS_H 1

#include "ovs-ext/userspace/action/fragment-cache.h"
#include "ovs-ext/userspace/action/mark-execute.h"
#include "ovs-ext/userspace/action/mark-reflect.h"
#include "ovs-ext/userspace/bridge-id.h"
#include "ovs-ext/userspace/match/gtpu-extract.h"
#include "ovs-ext/userspace/packet-headers.h"
#include "ovs-ext/userspace/reflect/reflect-table.h"
#include "ovs-ext/userspace/session/session-table.h"

#endif /* in-process.h */
