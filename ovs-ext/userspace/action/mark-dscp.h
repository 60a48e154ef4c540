/* SPDX-License-Identifier: Apache-2.0 */

/* Parses, formats, encodes and decodes the mark_dscp action, for OpenFlow and
 * for the datapath.  Both have the same text syntax. */

#ifndef MARK_DSCP_H
#define MARK_DSCP_H 1

#include "openvswitch/compiler.h"
#include "openvswitch/ofp-errors.h"
#include "qosmap/action.h"

struct ds;
struct ofpbuf;

char *mark_dscp_parse(char *, struct mark_dscp *) OVS_WARN_UNUSED_RESULT;
void mark_dscp_format(const struct mark_dscp *, struct ds *);

enum ofperr mark_dscp_decode(const struct qosmap_action_mark_dscp *,
                             struct mark_dscp *);
enum ofperr mark_dscp_decode_reflect(const struct qosmap_action_reflect *,
                                     struct mark_dscp *);
void mark_dscp_encode(const struct mark_dscp *,
                      struct qosmap_action_mark_dscp *);
void mark_dscp_encode_reflect(const struct mark_dscp *,
                              struct qosmap_action_reflect *);

void mark_dscp_odp_put(const struct mark_dscp *, struct ofpbuf *actions);
int mark_dscp_odp_parse(const char *, struct ofpbuf *actions);

#endif /* mark-dscp.h */
