/* SPDX-License-Identifier: Apache-2.0 */

/* Takes the messages about one UE: pairs requests with responses, in either
 * order, and passes them to procedure.h and mobility.h.
 *
 * A UE may have several requests of one kind outstanding, for different
 * sessions.  So each session of a message is paired and counted separately. */

#ifndef LEARN_RAN_UE_H
#define LEARN_RAN_UE_H 1

#include "learn/ran/waiting.h"

void ran_take_ue_message(struct ran_waiting *, const struct ran_peers *,
                         const struct ran_message *);

#endif /* learn/ran/ue.h */
