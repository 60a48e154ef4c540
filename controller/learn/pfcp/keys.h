/* SPDX-License-Identifier: Apache-2.0 */

/* The names and keys of PFCP sessions.  Stored sessions depend on their form.
 *
 *     pfcp:192.0.2.10/0x2a           The UP function's F-SEID.
 *     pfcp:cp:192.0.2.20/0x1         The CP function's F-SEID.
 *     pfcp:at:192.0.2.20/192.0.2.10  The CP and UP functions' addresses.
 *     pfcp:id:3f786850e387           A digest of their Node IDs.
 *     pfcp:set:c0000214/7            A node and a CSID.
 *     pfcp:requested                 The establishment has had no response.
 *
 * The first form is the session's name, and also a key for each other address
 * of the UP function.  If the UP function sent no F-SEID, the name is its
 * address and the CP function's F-SEID, as in
 * pfcp:192.0.2.10/192.0.2.20/0x1. */

#ifndef LEARN_PFCP_KEYS_H
#define LEARN_PFCP_KEYS_H 1

#include "learn/key.h"
#include "learn/pfcp/rules.h"
#include "sessions/model/session.h"

#define PFCP_KEY_CP "pfcp:cp:"
#define PFCP_KEY_PAIR "pfcp:at:"
#define PFCP_KEY_ASSOCIATION "pfcp:id:"
#define PFCP_KEY_CSID "pfcp:set:"
#define PFCP_KEY_REQUESTED "pfcp:requested"

struct learn_key pfcp_up_key(const struct prefix *, uint64_t seid);
struct learn_key pfcp_fallback_name(const struct prefix *up,
                                    const struct prefix *cp, uint64_t cp_seid);
struct learn_key pfcp_cp_key(const struct prefix *, uint64_t seid);
struct learn_key pfcp_pair_key(const struct prefix *cp,
                               const struct prefix *up);
struct learn_key pfcp_association_key(struct cursor cp_id,
                                      struct cursor up_id);
void pfcp_add_csid_keys(struct svec *, const struct pfcp_rules *);

bool pfcp_is_at(const struct session *, const struct prefix *up);
const char *pfcp_find_key(const struct session *, const char *start);
void pfcp_remove_keys(struct svec *, const char *start);

#endif /* learn/pfcp/keys.h */
