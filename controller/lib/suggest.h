/* SPDX-License-Identifier: Apache-2.0 */

/* Suggests the closest valid word for a misspelt one: "did you mean ...?" */

#ifndef LIB_SUGGEST_H
#define LIB_SUGGEST_H 1

#include "openvswitch/dynamic-string.h"

/* To initialize, set 'word' to the misspelt word and zero the rest. */
struct suggestion {
    const char *word;
    const char *best;
    size_t distance;
    struct ds choices;
};

void suggestion_offer(struct suggestion *, const char *choice);
char *suggestion_finish(struct suggestion *);

#endif /* lib/suggest.h */
