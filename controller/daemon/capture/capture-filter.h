/* SPDX-License-Identifier: Apache-2.0 */

/* Composes the pcap filter that passes whatever may be signalling, under up to
 * two VLAN tags, and leaves user traffic in the kernel.
 *
 * The filter tests bytes of "link[]", because libpcap's own keywords for VLANs
 * and ports do not work on every link type, nor together. */

#ifndef DAEMON_CAPTURE_CAPTURE_FILTER_H
#define DAEMON_CAPTURE_CAPTURE_FILTER_H 1

struct ds;
struct link;

void capture_filter_format(const struct link *, struct ds *);

#endif /* daemon/capture/capture-filter.h */
