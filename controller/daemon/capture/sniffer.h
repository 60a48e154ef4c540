/* SPDX-License-Identifier: Apache-2.0 */

/* Captures signalling packets on a live interface, and counts what it misses.
 *
 * It leaves user traffic in the kernel.  While it cannot capture, it tries
 * again once a second.  Its socket is also in systemd's descriptor store,
 * where it goes on capturing until the next process takes it over. */

#ifndef DAEMON_CAPTURE_SNIFFER_H
#define DAEMON_CAPTURE_SNIFFER_H 1

#include "daemon/capture/frame.h"

struct json;
struct learn_config;

struct sniffer *sniffer_create(const struct learn_config *);
void sniffer_destroy(struct sniffer *);
void sniffer_set_config(struct sniffer *, const struct learn_config *);
void sniffer_close(struct sniffer *);
void sniffer_detach(struct sniffer *);

void sniffer_run(struct sniffer *);
bool sniffer_pull(struct sniffer *, struct frame *);
void sniffer_wait(const struct sniffer *, bool wants_frames);

long long int sniffer_whole_since(const struct sniffer *);
bool sniffer_is_stored(const struct sniffer *);
struct json *sniffer_to_json(struct sniffer *);

#endif /* daemon/capture/sniffer.h */
