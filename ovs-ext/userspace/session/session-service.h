/* SPDX-License-Identifier: Apache-2.0 */

/* Handles the OpenFlow messages of qosmap/session-msg.h in the switch. */

#ifndef SESSION_SERVICE_H
#define SESSION_SERVICE_H 1

#include "openvswitch/ofp-errors.h"
#include "ovs-ext/common/session-msg.h"

enum ofperr session_service_handle(const char *bridge,
                                   const struct ofp_header *,
                                   struct ofpbuf **reply);
void session_service_forget(const char *bridge);

#endif /* session-service.h */
