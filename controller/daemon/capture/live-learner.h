/* SPDX-License-Identifier: Apache-2.0 */

/* Learns sessions from the signalling on a live interface. */

#ifndef DAEMON_CAPTURE_LIVE_LEARNER_H
#define DAEMON_CAPTURE_LIVE_LEARNER_H 1

#include <stdbool.h>

struct catalog;
struct json;
struct learn_config;
struct sniffer;

struct live_learner *live_learner_create(struct catalog *, struct sniffer *,
                                         long long int epoch);
void live_learner_destroy(struct live_learner *);
void live_learner_configure(struct live_learner *,
                            const struct learn_config *);

void live_learner_run_capture(struct live_learner *);
void live_learner_resume(struct live_learner *);
bool live_learner_run(struct live_learner *);
bool live_learner_wait(const struct live_learner *, bool is_learning);
void live_learner_set_epoch(struct live_learner *, long long int epoch);
void live_learner_note_loaded(struct live_learner *);

long long int live_learner_prepare_stop(struct live_learner *);
void live_learner_hand_over(struct live_learner *);

const struct learner *live_learner_get_learner(const struct live_learner *);
long long int live_learner_whole_since(const struct live_learner *);
bool live_learner_has_interface(const struct live_learner *);
void live_learner_put_json(const struct live_learner *, struct json *);

#endif /* daemon/capture/live-learner.h */
