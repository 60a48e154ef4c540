/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "daemon/capture/startup-buffer.h"

#include "learn/learner.h"
#include "openvswitch/vlog.h"

VLOG_DEFINE_THIS_MODULE(startup_buffer);

#define MAX_BYTES (64 << 20)

/* Comes before each packet. */
struct heading {
    long long int now;
    size_t size;
};

/* Keeps the packet 'ip', which the learner got at 'now' on its clock.  A part
 * of the signalling is of no use, so a full startup_buffer closes. */
void
startup_buffer_add(struct startup_buffer *b, long long int now,
                   struct cursor ip)
{
    struct heading heading = {now, ip.size};
    size_t size = sizeof heading + heading.size;

    if (b->is_closed) {
        return;
    }
    if (b->packets.size + size > MAX_BYTES) {
        VLOG_WARN("%d MiB of signalling came before the stored sessions, so "
                  "what is learned of a session will replace what is stored",
                  MAX_BYTES >> 20);
        startup_buffer_close(b);
        return;
    }
    if (ofpbuf_tailroom(&b->packets) < size) {
        ofpbuf_prealloc_tailroom(&b->packets, MAX(size, b->packets.size));
    }
    ofpbuf_put(&b->packets, &heading, sizeof heading);
    ofpbuf_put(&b->packets, ip.data, heading.size);
}

void
startup_buffer_replay(const struct startup_buffer *b, struct learner *learner)
{
    struct ofpbuf left =
        ofpbuf_const_initializer(b->packets.data, b->packets.size);
    struct heading heading;

    while (left.size) {
        memcpy(&heading, ofpbuf_pull(&left, sizeof heading), sizeof heading);
        learner_advance(learner, heading.now);
        learner_input(learner, cursor_over(ofpbuf_pull(&left, heading.size),
                                           heading.size));
    }
}

/* Frees the packets, and takes no more. */
void
startup_buffer_close(struct startup_buffer *b)
{
    ofpbuf_uninit(&b->packets);
    *b = (struct startup_buffer){.is_closed = true};
}
