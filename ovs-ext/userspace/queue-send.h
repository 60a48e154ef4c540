/* SPDX-License-Identifier: Apache-2.0 */

/* Passes a packet's OpenFlow queue on to the Linux qdisc.
 *
 * The userspace datapath sends to a "system" port through a packet socket, and
 * the kernel takes a packet's class from the priority of its socket.  So each
 * queue has a socket.  That also gives each a send buffer, which a backlog in
 * another queue cannot fill. */

#ifndef QUEUE_SEND_H
#define QUEUE_SEND_H 1

#include <stdbool.h>

struct dp_packet_batch;

typedef int queue_send_cb(int sock, int ifindex, bool tso, int mtu,
                          struct dp_packet_batch *);

int queue_send(queue_send_cb *, int sock, int ifindex, bool tso, int mtu,
               struct dp_packet_batch *);

#endif /* queue-send.h */
