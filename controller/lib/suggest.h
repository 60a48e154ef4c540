/* SPDX-License-Identifier: Apache-2.0 */

/* Finds what the writer of an unknown word most likely meant. */

#ifndef LIB_SUGGEST_H
#define LIB_SUGGEST_H 1

#include "openvswitch/dynamic-string.h"

/* Set 'word' and leave the rest zero to begin with. */
struct suggestion {
    const char *word;
    const char *best;
    size_t distance;
    struct ds choices;
};

void suggestion_offer(struct suggestion *, const char *choice);
char *suggestion_finish(struct suggestion *);

#endif /* lib/suggest.h */
