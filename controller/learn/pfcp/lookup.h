/* SPDX-License-Identifier: Apache-2.0 */

/* Finds the session that a PFCP message is about.
 *
 * A message has only its receiver's SEID, which is unique at that node but not
 * at the node's address.  Where that leaves several sessions, the other node's
 * address and SEID decide. */

#ifndef LEARN_PFCP_LOOKUP_H
#define LEARN_PFCP_LOOKUP_H 1

#include "learn/pfcp/nodes.h"

const struct session *pfcp_find_session(const struct pfcp_nodes *,
                                        const struct catalog *,
                                        const struct pfcp_exchange *);
const struct session *pfcp_find_by_cp(const struct catalog *,
                                      const struct prefix *cp, uint64_t seid,
                                      const struct prefix *up,
                                      const struct learn_key *association);
const struct session *pfcp_find_by_response(const struct pfcp_nodes *,
                                            const struct datagram *,
                                            uint64_t cp_seid);
bool pfcp_has_cp_seid(const struct session *, uint64_t seid);
bool pfcp_seids_agree(const struct pfcp_nodes *, const struct pfcp_exchange *,
                      bool if_unknown);

#endif /* learn/pfcp/lookup.h */
