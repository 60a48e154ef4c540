/* SPDX-License-Identifier: Apache-2.0 */

/* Reports why the BPF program does not see some port's packets, as warnings
 * and in the status. */

#ifndef TARGETS_OVS_BPF_INSTALL_STATUS_H
#define TARGETS_OVS_BPF_INSTALL_STATUS_H 1

#include "targets/ovs-bpf/install/attachment.h"

struct json;

void attachment_put_json(const struct attachment *, struct json *bridge);
void attachment_format_warnings(const struct attachment *, const char *bridge,
                                struct ds *);

#endif /* targets/ovs-bpf/install/status.h */
