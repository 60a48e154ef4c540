/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "daemon/capture/live-learner.h"

#include "daemon/capture/sniffer.h"
#include "learn/learner.h"
#include "openvswitch/json.h"
#include "openvswitch/ofpbuf.h"
#include "openvswitch/vlog.h"
#include "timeval.h"
#include "util.h"

VLOG_DEFINE_THIS_MODULE(live_learner);

#define MAX_BUFFER_BYTES (64 << 20)

struct live_learner {
    struct catalog *catalog;
    const struct learn_config *config;
    struct learner *learner;
    struct sniffer *sniffer; /* NULL without an interface. */
    long long int epoch;     /* The time of day when time_usec() was 0. */
    long long int now;       /* The learner's clock, from time_usec(). */

    struct ofpbuf buffer; /* IP packets, each after a struct packet_header. */
    bool is_buffering;
    bool has_adopted; /* The learner has looked through the stored sessions. */
};

struct packet_header {
    long long int now;
    size_t size;
};

/* Returns a learner that puts its sessions in 'catalog', which must outlive
 * it.  'epoch' is as for live_learner_set_epoch().  Call
 * live_learner_configure() next. */
struct live_learner *
live_learner_create(struct catalog *catalog, long long int epoch)
{
    struct live_learner *l = xzalloc(sizeof *l);

    l->catalog = catalog;
    l->epoch = epoch;
    l->is_buffering = true;
    return l;
}

void
live_learner_destroy(struct live_learner *l)
{
    sniffer_destroy(l->sniffer);
    learner_destroy(l->learner);
    ofpbuf_uninit(&l->buffer);
    free(l);
}

static void
restart_learner(struct live_learner *l)
{
    learner_destroy(l->learner);
    l->learner = learner_create(l->config, l->catalog);
    learner_set_epoch(l->learner, l->epoch);
}

/* Makes 'l' follow 'config', which must last until the next call. */
void
live_learner_configure(struct live_learner *l,
                       const struct learn_config *config)
{
    const char *old = l->sniffer ? sniffer_interface(l->sniffer) : NULL;

    l->config = config;
    if (l->learner) {
        learner_set_config(l->learner, config);
    } else {
        restart_learner(l);
    }
    if (!nullable_string_is_equal(old, config->interface)) {
        sniffer_destroy(l->sniffer);
        l->sniffer = config->interface ? sniffer_create(config) : NULL;
    } else if (l->sniffer) {
        sniffer_set_config(l->sniffer, config);
    }
}

static void
stop_buffering(struct live_learner *l)
{
    ofpbuf_uninit(&l->buffer);
    ofpbuf_init(&l->buffer, 0);
    l->is_buffering = false;
}

/* Appends the packet 'ip' to the buffer.  Only a part of the signalling would
 * be of no use, so a full buffer is discarded. */
static void
buffer_packet(struct live_learner *l, struct cursor ip)
{
    struct packet_header header = {l->now, ip.size};
    size_t size = sizeof header + ip.size;

    if (l->buffer.size + size > MAX_BUFFER_BYTES) {
        VLOG_WARN("%d MiB of signalling came before the stored sessions, so "
                  "what is learned of a session will replace what is stored",
                  MAX_BUFFER_BYTES >> 20);
        stop_buffering(l);
        return;
    }
    if (ofpbuf_tailroom(&l->buffer) < size) {
        ofpbuf_prealloc_tailroom(&l->buffer, MAX(size, l->buffer.size));
    }
    ofpbuf_put(&l->buffer, &header, sizeof header);
    ofpbuf_put(&l->buffer, ip.data, ip.size);
}

static void
receive_packet(struct cursor ip, void *l_)
{
    struct live_learner *l = l_;

    if (l->is_buffering) {
        buffer_packet(l, ip);
    }
    learner_input(l->learner, ip);
}

/* Learns from a batch of captured packets.  Returns true if more are
 * waiting. */
bool
live_learner_run(struct live_learner *l)
{
    if (!l->sniffer) {
        return false;
    }
    l->now = time_usec();
    learner_advance(l->learner, l->now);
    return sniffer_run(l->sniffer, receive_packet, l);
}

void
live_learner_wait(const struct live_learner *l)
{
    if (l->sniffer) {
        sniffer_wait(l->sniffer);
    }
}

/* Follows a step of the time of day.  'epoch' is the new time of day, in
 * microseconds since 1970, at which time_usec() was 0.  Only the daemon that
 * learns the sessions moves the times in them. */
void
live_learner_set_epoch(struct live_learner *l, long long int epoch)
{
    if (l->sniffer) {
        learner_step_clock(l->learner, epoch - l->epoch);
    } else {
        learner_set_epoch(l->learner, epoch);
    }
    l->epoch = epoch;
}

/* Tells 'l' that the catalog has the stored sessions, so that it learns the
 * buffered packets again.  May be called any number of times. */
void
live_learner_note_loaded(struct live_learner *l)
{
    struct packet_header header;

    if (l->sniffer && !l->has_adopted) {
        learner_adopt_stored(l->learner);
        l->has_adopted = true;
    }
    if (l->buffer.size) {
        restart_learner(l);
    }
    while (l->buffer.size) {
        memcpy(&header, ofpbuf_pull(&l->buffer, sizeof header), sizeof header);
        learner_advance(l->learner, header.now);
        learner_input(
            l->learner,
            cursor_over(ofpbuf_pull(&l->buffer, header.size), header.size));
    }
    stop_buffering(l);
}

bool
live_learner_has_interface(const struct live_learner *l)
{
    return l->sniffer;
}

/* Returns true if packets are waiting for live_learner_note_loaded(). */
bool
live_learner_has_buffered(const struct live_learner *l)
{
    return l->buffer.size;
}

/* Adds the members "capture" and "learning" to 'status'. */
void
live_learner_put_json(const struct live_learner *l, struct json *status)
{
    json_object_put(status, "capture",
                    l->sniffer ? sniffer_to_json(l->sniffer)
                               : json_null_create());
    json_object_put(status, "learning", learner_to_json(l->learner));
}

const struct learner *
live_learner_get_learner(const struct live_learner *l)
{
    return l->learner;
}
