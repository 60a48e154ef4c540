/* SPDX-License-Identifier: Apache-2.0 */

/* Captures signalling packets on a live interface with libpcap, in the main
 * loop.
 *
 * It captures in both directions, promiscuously, and leaves user traffic in
 * the kernel.  While it cannot capture, it tries again once a second. */

#ifndef DAEMON_CAPTURE_SNIFFER_H
#define DAEMON_CAPTURE_SNIFFER_H 1

#include "lib/cursor.h"

struct json;
struct learn_config;

/* Receives a captured packet, from its IP header on. */
typedef void sniffer_packet_cb(struct cursor ip, void *aux);

struct sniffer *sniffer_create(const struct learn_config *);
void sniffer_destroy(struct sniffer *);
void sniffer_set_config(struct sniffer *, const struct learn_config *);

bool sniffer_run(struct sniffer *, sniffer_packet_cb *, void *aux);
void sniffer_wait(const struct sniffer *);

const char *sniffer_interface(const struct sniffer *);
struct json *sniffer_to_json(const struct sniffer *);

#endif /* daemon/capture/sniffer.h */
