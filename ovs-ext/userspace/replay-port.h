/* SPDX-License-Identifier: Apache-2.0 */

/* A type of port, "replay", through which "qosmap replay --switch" exchanges
 * frames with its private switch: see ovs-ext/common/replay-stream.h.
 *
 * A "dummy" port takes three turns of the main loop for each frame.  This one
 * has a PMD thread, and reads and writes many frames at once.  It still gives
 * the datapath one frame at a time, so that each frame finds the reflective
 * rules and fragments of all before it, and none overtakes another. */

#ifndef REPLAY_PORT_H
#define REPLAY_PORT_H 1

void replay_port_register(void);

#endif /* replay-port.h */
