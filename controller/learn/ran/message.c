/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "learn/ran/message.h"

#include "util.h"

const struct ran_transfer ran_empty_transfer;

/* Returns a 1-bit for each QFI of the 'n' 'legs'. */
uint64_t
ran_leg_qfis(const struct ran_leg legs[], size_t n)
{
    uint64_t qfis = 0;

    for (size_t i = 0; i < n; i++) {
        qfis |= legs[i].qfis;
    }
    return qfis;
}

/* Returns a 1-bit for each QFI that 'request' sets up or modifies. */
uint64_t
ran_asked_qfis(const struct ran_transfer *request)
{
    uint64_t qfis = 0;

    for (size_t i = 0; i < request->n_flows; i++) {
        qfis |= UINT64_C(1) << request->flows[i].qfi;
    }
    return qfis & ~request->dropped_qfis;
}

void
ran_message_destroy(struct ran_message *m)
{
    free(m->sessions.items);
    free(m->dropped.items);
    free(m->released.items);
    free(m->resets);
}
