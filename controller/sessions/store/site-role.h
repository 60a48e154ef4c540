/* SPDX-License-Identifier: Apache-2.0 */

/* Makes the database's servers listen for radio sites, and limits the sites to
 * reading and to updating the column "seen".
 *
 * ovsdb-server applies a role only to a listener that is described in a
 * database, and looks for the role's permissions in the database that a client
 * uses.  So both are rows of the session database, and hold for every member
 * of a cluster and every relay that is started with SITE_ROLE_REMOTE.
 *
 * A relay checks a write only against its own copy of the rows, and forwards
 * it without the role.  So it must reach the cluster by this listener too. */

#ifndef SESSIONS_STORE_SITE_ROLE_H
#define SESSIONS_STORE_SITE_ROLE_H 1

#define SITE_ROLE_REMOTE "--remote=db:qosmap,RBAC_Role,listeners"

struct json *site_role_compose(const char *target);

#endif /* sessions/store/site-role.h */
