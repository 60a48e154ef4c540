/* SPDX-License-Identifier: Apache-2.0 */

/* Learns sessions from NGAP (TS 38.413) or S1AP (TS 36.413).  This module
 * handles the procedures about a whole RAN node (8.7 in both), and ue.c those
 * about one UE.
 *
 * The end of an association ends no session, since the nodes may agree to keep
 * their UEs.  A restart ends the sessions of the same two nodes, and makes
 * those suspect whose nodes only may be the same. */

#ifndef LEARN_RAN_RAN_H
#define LEARN_RAN_RAN_H 1

#include "learn/context.h"
#include "learn/ran/decoder.h"
#include "sessions/model/session-set.h"

/* For "struct protocol".  The decoder must outlive the result. */
void *ran_create(struct learn_context *, const struct ran_decoder *);
void ran_destroy(void *);
void ran_input(void *, const struct datagram *);
void ran_expire(void *);
void ran_find_same_ue(const struct catalog *, const struct session *,
                      struct session_set *);

#endif /* learn/ran/ran.h */
