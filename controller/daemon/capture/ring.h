/* SPDX-License-Identifier: Apache-2.0 */

/* A packet socket and its receive ring: see packet(7).
 *
 * The ring also holds the reader's position, so a process that is passed the
 * socket goes on where the last stopped, even if that one was killed.  libpcap
 * cannot take over a socket.
 *
 * One thread at a time may call ring_read(), while another calls the rest. */

#ifndef DAEMON_CAPTURE_RING_H
#define DAEMON_CAPTURE_RING_H 1

#include "daemon/capture/cbpf.h"
#include "daemon/capture/frame.h"

/* The socket's name in the descriptor store.  Change it with the layout. */
#define RING_NAME "ring-1"

#define RING_ANY_INTERFACE 0
#define RING_MAX_FRAME_SIZE (65536 + 256)

struct ring;

int ring_open(int ifindex, int mtu, const struct cbpf *filter, struct ring **);
struct ring *ring_adopt(int fd);
void ring_close(struct ring *);

int ring_set_filter(struct ring *, const struct cbpf *);
bool ring_read(struct ring *, struct frame *);

int ring_fd(const struct ring *);
bool ring_suits(const struct ring *, int ifindex, int mtu);
bool ring_take_link_down(struct ring *);
unsigned int ring_take_drops(struct ring *);

#endif /* daemon/capture/ring.h */
