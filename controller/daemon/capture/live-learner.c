/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "daemon/capture/live-learner.h"

#include "daemon/capture/fd-store.h"
#include "daemon/capture/handover.h"
#include "daemon/capture/sniffer.h"
#include "learn/learner.h"
#include "openvswitch/json.h"
#include "openvswitch/poll-loop.h"
#include "timeval.h"
#include "util.h"

#define BATCH_SIZE 256

/* Waking up for a frame costs several times as much as learning from it.  So
 * the first frames of a burst wake the process at once, and later ones gather
 * for up to GATHER_MSEC. */
#define GATHER_MSEC 5
#define N_PROMPT_WAKEUPS 50

struct live_learner {
    struct catalog *catalog;
    struct learner *learner;
    struct sniffer *sniffer; /* NULL without an interface. */
    struct handover *handover;
    long long int epoch;       /* The time of day when time_usec() was 0. */
    long long int now;         /* The learner's clock. */
    long long int last_frame;  /* When the last learned frame came. */
    long long int stop_time;   /* As time_usec(), or LLONG_MAX. */
    long long int next_wakeup; /* For frames, as time_msec(). */
    bool has_adopted; /* The learner has looked through the stored sessions. */
};

/* Returns a learner that puts its sessions in 'catalog', which must outlive
 * it.  It takes ownership of 'sniffer', which is NULL if the profile has no
 * interface.  'epoch' is as for live_learner_set_epoch().  Call
 * live_learner_configure() next. */
struct live_learner *
live_learner_create(struct catalog *catalog, struct sniffer *sniffer,
                    long long int epoch)
{
    struct live_learner *l = xzalloc(sizeof *l);

    l->catalog = catalog;
    l->sniffer = sniffer;
    l->epoch = epoch;
    l->stop_time = LLONG_MAX;
    if (!sniffer) {
        /* Discards the last process's frames along with its ring. */
        fd_store_remove_unclaimed();
    }
    l->handover = handover_create(catalog);
    fd_store_remove_unclaimed();
    return l;
}

void
live_learner_destroy(struct live_learner *l)
{
    handover_destroy(l->handover);
    sniffer_destroy(l->sniffer);
    learner_destroy(l->learner);
    free(l);
}

/* Makes 'l' follow 'config', which must last until the next call. */
void
live_learner_configure(struct live_learner *l,
                       const struct learn_config *config)
{
    if (l->learner) {
        learner_set_config(l->learner, config);
    } else {
        l->learner = learner_create(config, l->catalog);
        learner_set_epoch(l->learner, l->epoch);
    }
    if (config->interface && l->sniffer) {
        sniffer_set_config(l->sniffer, config);
    } else if (config->interface) {
        l->sniffer = sniffer_create(config);
    } else if (l->sniffer) {
        sniffer_close(l->sniffer);
        sniffer_destroy(l->sniffer);
        l->sniffer = NULL;
    }
}

/* Keeps the capture going.  This needs no sessions. */
void
live_learner_run_capture(struct live_learner *l)
{
    if (l->sniffer) {
        sniffer_run(l->sniffer);
    }
}

/* Takes up where the last process stopped, unless that is done already.  The
 * catalog must have the saved sessions. */
void
live_learner_resume(struct live_learner *l)
{
    long long int last_frame = handover_rehearse(l->handover, l->learner);

    l->last_frame = MAX(l->last_frame, last_frame);
    l->now = MAX(l->now, last_frame);
}

static void
charge_wakeup(struct live_learner *l)
{
    long long int now = time_msec();

    l->next_wakeup =
        MAX(MIN(l->next_wakeup, now), now - N_PROMPT_WAKEUPS * GATHER_MSEC)
        + GATHER_MSEC;
}

/* Learns from a batch of captured packets, each at the time when it came.
 * Returns true if more are waiting.  The catalog must have the saved
 * sessions. */
bool
live_learner_run(struct live_learner *l)
{
    struct frame f;

    if (!l->sniffer) {
        return false;
    }
    live_learner_resume(l);
    for (int i = 0; i < BATCH_SIZE; i++) {
        bool has_frame =
            handover_pull(l->handover, &f) || sniffer_pull(l->sniffer, &f);

        /* Each frame gets a time of its own, by which the handover knows it.
         */
        f.usec = l->now = MAX(f.usec, l->now + has_frame);
        learner_advance(l->learner, f.usec);
        if (!has_frame) {
            if (i) {
                charge_wakeup(l);
            }
            return false;
        }
        handover_note_learned(l->handover, l->learner, &f);
        learner_input(l->learner, f.ip);
        l->last_frame = f.usec;
    }
    l->next_wakeup = MIN(l->next_wakeup, time_msec());
    return l->last_frame <= l->stop_time;
}

/* Arranges for poll_block() to wake for live_learner_run_capture() and, if
 * 'is_learning', for live_learner_run().  Returns true if frames are left to
 * gather, in which case poll_block() wakes within GATHER_MSEC anyway. */
bool
live_learner_wait(const struct live_learner *l, bool is_learning)
{
    bool gathers = is_learning && time_msec() < l->next_wakeup;

    if (gathers) {
        poll_timer_wait_until(l->next_wakeup);
    }
    if (l->sniffer) {
        sniffer_wait(l->sniffer, is_learning && !gathers);
        if (is_learning && handover_has_frames(l->handover)) {
            poll_immediate_wake();
        }
    }
    return gathers;
}

/* Tells 'l' that the process is about to stop.  Returns the time_msec() until
 * which 'l' should still run, so that a next process can take over without a
 * loss.  live_learner_run() waits for no packets that come after that time.
 * The catalog must have the saved sessions. */
long long int
live_learner_prepare_stop(struct live_learner *l)
{
    l->stop_time = time_usec();
    if (l->sniffer && sniffer_is_stored(l->sniffer)) {
        live_learner_resume(l);
        handover_start_recording(l->handover);
        l->stop_time = MAX(l->stop_time, l->last_frame + HANDOVER_USEC);
    }
    return l->stop_time / 1000;
}

/* Leaves the capture to the next process, with what 'l' has yet to learn from.
 * From here on only the ring holds new frames, so call this as late as
 * possible.  'l' must not run again. */
void
live_learner_hand_over(struct live_learner *l)
{
    struct frame f;

    if (l->sniffer && sniffer_is_stored(l->sniffer)) {
        sniffer_detach(l->sniffer);
        while (sniffer_pull(l->sniffer, &f)) {
            handover_put_unlearned(l->handover, &f);
        }
        handover_store(l->handover, l->learner);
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

/* Returns the time of day since which 'l' has missed no signalling, as far as
 * it knows.  Without an interface, that is the present. */
long long int
live_learner_whole_since(const struct live_learner *l)
{
    return l->epoch
           + (l->sniffer ? sniffer_whole_since(l->sniffer) : time_usec());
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
