/* SPDX-License-Identifier: Apache-2.0 */

/* Composes the BPF filter that passes whatever may be signalling, also inside
 * a remote mirror's packet, and leaves user traffic in the kernel.
 *
 * An expression for pcap_compile() would need a copy of each header's tests
 * for every stack of headers before it.  This filter instead walks the packet,
 * with the index register at the current header.  It must fit in the 20 KiB
 * that older kernels give a socket, or about 2,500 instructions of eBPF. */

#ifndef DAEMON_CAPTURE_CAPTURE_FILTER_H
#define DAEMON_CAPTURE_CAPTURE_FILTER_H 1

#include "daemon/capture/cbpf.h"

struct learn_config;

struct cbpf capture_filter_make(const struct learn_config *);

#endif /* daemon/capture/capture-filter.h */
