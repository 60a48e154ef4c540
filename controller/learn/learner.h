/* SPDX-License-Identifier: Apache-2.0 */

/* Turns the signalling among captured packets into sessions.
 *
 * The learner reassembles IP, checks the sender against the profile's "peers",
 * and passes each datagram to its protocol.  It looks only at a packet's
 * outermost headers, or at those of the frame that one of the profile's
 * "mirrors" has wrapped.  So nothing in a user's tunnel and nothing that an
 * ICMP error quotes ever reaches a protocol.  It does no I/O and has no clock
 * of its own. */

#ifndef LEARN_LEARNER_H
#define LEARN_LEARNER_H 1

#include "learn/protocol.h"

struct json;

struct learner *learner_create(const struct learn_config *, struct catalog *);
void learner_destroy(struct learner *);
void learner_set_config(struct learner *, const struct learn_config *);

void learner_advance(struct learner *, long long int now);
void learner_set_epoch(struct learner *, long long int epoch);
void learner_step_clock(struct learner *, long long int step);
void learner_adopt_stored(struct learner *);
void learner_begin_rehearsal(struct learner *, long long int now);
void learner_end_rehearsal(struct learner *);
void learner_visit_requests(const struct learner *, request_time_cb *,
                            void *aux);
void learner_finish(struct learner *);
void learner_input(struct learner *, struct cursor ip);
void learner_input_unaddressed(struct learner *, struct cursor ip);

bool learner_is_from_ran(enum origin, struct cursor message);

/* A datagram that the learner has passed to a protocol, or found cut short. */
struct sighting {
    enum origin origin; /* For SCTP, a guess unless 'roles' is known. */
    const struct datagram *datagram;
    bool is_whole;
    struct link_roles roles;
};

typedef void sighting_cb(const struct sighting *, void *aux);
void learner_observe(struct learner *, sighting_cb *, void *aux);

const struct learn_config *learner_get_config(const struct learner *);
const struct catalog *learner_get_ended(const struct learner *);
bool learner_has_heard(const struct learner *);
uint64_t learner_count(const struct learner *, enum learn_event);
uint64_t learner_count_unpaired(const struct learner *);

void learner_find_same_ue(const struct catalog *, const struct session *,
                          struct session_set *);

const char *learn_event_name(enum learn_event);
struct json *learner_to_json(const struct learner *);

#endif /* learn/learner.h */
