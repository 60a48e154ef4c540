/* SPDX-License-Identifier: Apache-2.0 */

/* The PDN connections that one GTP-C procedure works on.
 *
 * A message's header names a control tunnel, and on S11 all of a UE's
 * connections share one control tunnel.  A procedure loads copies of the
 * connections into a list, changes the connections that its EBIs name, and
 * stores those. */

#ifndef LEARN_GTPC_PDN_LIST_H
#define LEARN_GTPC_PDN_LIST_H 1

#include "learn/gtpc/pdn.h"

/* One connection for each EBI on each interface, which is more than a UE can
 * have. */
#define GTPC_PDN_LIST_MAX ((size_t) GTPC_N_EBIS * GTPC_N_INTERFACES)

/* Set 'origin', and 'n' to 0, to begin with. */
struct gtpc_pdn_list {
    enum origin origin;
    struct gtpc_pdn *pdns[GTPC_PDN_LIST_MAX + GTPC_N_EBIS]; /* And new ones. */
    size_t n;
};

void gtpc_pdn_list_load(struct gtpc_pdn_list *, struct catalog *,
                        struct learn_key);
void gtpc_pdn_list_load_end(struct gtpc_pdn_list *, struct catalog *,
                            enum gtpc_side, const struct gtpc_endpoint *);
void gtpc_pdn_list_load_tunnel(struct gtpc_pdn_list *, struct catalog *,
                               const struct gtpc_endpoint[GTPC_N_SIDES]);

bool gtpc_pdn_list_is_one_tunnel(const struct gtpc_pdn_list *);

struct gtpc_pdn *gtpc_pdn_list_add(struct gtpc_pdn_list *, struct gtpc_pdn *);
struct gtpc_pdn *gtpc_pdn_list_find(const struct gtpc_pdn_list *, uint8_t ebi);
void gtpc_pdn_list_remove_bearers(struct gtpc_pdn_list *, uint32_t ebis);

bool gtpc_pdn_list_is_changed(const struct gtpc_pdn_list *);
bool gtpc_pdn_list_store(struct gtpc_pdn_list *, const struct gtpc_nodes *,
                         const struct tunnel_evidence *);
void gtpc_pdn_list_drop(struct gtpc_pdn_list *, size_t i);
void gtpc_pdn_list_clear(struct gtpc_pdn_list *);

#endif /* learn/gtpc/pdn-list.h */
