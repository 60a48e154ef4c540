/* SPDX-License-Identifier: Apache-2.0 */

/* Learns sessions from the signalling on a live interface. */

#ifndef DAEMON_CAPTURE_LIVE_LEARNER_H
#define DAEMON_CAPTURE_LIVE_LEARNER_H 1

#include <stdbool.h>

struct catalog;
struct json;
struct learn_config;

struct live_learner *live_learner_create(struct catalog *,
                                         long long int epoch);
void live_learner_destroy(struct live_learner *);
void live_learner_configure(struct live_learner *,
                            const struct learn_config *);

bool live_learner_run(struct live_learner *);
void live_learner_wait(const struct live_learner *);
void live_learner_set_epoch(struct live_learner *, long long int epoch);
void live_learner_note_loaded(struct live_learner *);

const struct learner *live_learner_get_learner(const struct live_learner *);
bool live_learner_has_interface(const struct live_learner *);
void live_learner_put_json(const struct live_learner *, struct json *);

#endif /* daemon/capture/live-learner.h */
