/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "daemon/capture/live-learner.h"

#include "daemon/capture/sniffer.h"
#include "learn/learner.h"
#include "openvswitch/json.h"
#include "timeval.h"
#include "util.h"

struct live_learner {
    struct catalog *catalog;
    struct learner *learner;
    struct sniffer *sniffer; /* NULL without an interface. */
    long long int epoch;     /* The time of day when time_usec() was 0. */
    bool has_adopted; /* The learner has looked through the stored sessions. */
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
    return l;
}

void
live_learner_destroy(struct live_learner *l)
{
    sniffer_destroy(l->sniffer);
    learner_destroy(l->learner);
    free(l);
}

/* Makes 'l' follow 'config', which must last until the next call. */
void
live_learner_configure(struct live_learner *l,
                       const struct learn_config *config)
{
    const char *old = l->sniffer ? sniffer_interface(l->sniffer) : NULL;

    if (l->learner) {
        learner_set_config(l->learner, config);
    } else {
        l->learner = learner_create(config, l->catalog);
        learner_set_epoch(l->learner, l->epoch);
    }
    if (!nullable_string_is_equal(old, config->interface)) {
        sniffer_destroy(l->sniffer);
        l->sniffer = config->interface ? sniffer_create(config) : NULL;
    } else if (l->sniffer) {
        sniffer_set_config(l->sniffer, config);
    }
}

static void
receive_packet(struct cursor ip, void *learner)
{
    learner_input(learner, ip);
}

/* Learns from a batch of captured packets.  Returns true if more are
 * waiting. */
bool
live_learner_run(struct live_learner *l)
{
    if (!l->sniffer) {
        return false;
    }
    learner_advance(l->learner, time_usec());
    return sniffer_run(l->sniffer, receive_packet, l->learner);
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

/* Tells 'l' that the catalog has the stored sessions.  May be called any
 * number of times. */
void
live_learner_note_loaded(struct live_learner *l)
{
    if (l->sniffer && !l->has_adopted) {
        learner_adopt_stored(l->learner);
        l->has_adopted = true;
    }
}

bool
live_learner_has_interface(const struct live_learner *l)
{
    return l->sniffer;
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
