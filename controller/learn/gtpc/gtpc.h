/* SPDX-License-Identifier: Apache-2.0 */

/* Learns bearers from GTP-C, of either version.
 *
 * A version, in v1/ or v2/, is a decoder and a "struct protocol" made of these
 * functions.  gtpc.c pairs responses with requests, and apply.c applies
 * them. */

#ifndef LEARN_GTPC_GTPC_H
#define LEARN_GTPC_GTPC_H 1

#include "learn/gtpc/message.h"
#include "learn/protocol.h"

struct gtpc_version {
    /* Takes one message from 'c' and decodes it into '*m'.  Returns NULL, or
     * what is wrong with the message. */
    const char *(*decode)(struct cursor *c, struct gtpc_message *m);

    /* Gives two paired messages what each leaves to the other.  May be
     * NULL. */
    void (*complete)(struct gtpc_message *request,
                     struct gtpc_message *response);
};

void *gtpc_create(struct learn_context *, const struct gtpc_version *);
void gtpc_destroy(void *);
void gtpc_input(void *, const struct datagram *);
void gtpc_expire(void *);
void gtpc_find_same_ue(const struct catalog *, const struct session *,
                       struct session_set *);

#endif /* learn/gtpc/gtpc.h */
