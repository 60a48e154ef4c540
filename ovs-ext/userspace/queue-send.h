/* SPDX-License-Identifier: Apache-2.0 */

/* Passes a packet's OpenFlow queue on to the Linux qdisc.
 *
 * The userspace datapath sends to a "system" port through a packet socket, and
 * the kernel takes a packet's class from the priority of its socket.  So each
 * queue has a socket.  That also gives each a send buffer, which a backlog in
 * another queue cannot fill. */

#ifndef QUEUE_SEND_H
#define QUEUE_SEND_H 1

#include "dp-packet.h"

/* Neighbouring packets of a batch that share a queue. */
struct queue_run {
    struct dp_packet_batch batch; /* The packets stay the whole batch's. */
    int sock;                     /* The socket to send them through. */
    size_t end;                   /* The next index in the whole batch. */
};

bool queue_run_next(struct queue_run *, const struct dp_packet_batch *,
                    int sock, bool tso);

/* Declares RUN, and iterates it over the runs of BATCH. */
#define QUEUE_RUN_FOR_EACH(RUN, BATCH, SOCK, TSO) \
    for (struct queue_run RUN = {.end = 0};       \
         queue_run_next(&(RUN), BATCH, SOCK, TSO);)

#endif /* queue-send.h */
