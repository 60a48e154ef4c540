/* SPDX-License-Identifier: Apache-2.0 */

/* For work that goes on after an error, and reports only the first. */

#ifndef LIB_FIRST_ERROR_H
#define LIB_FIRST_ERROR_H 1

#include <stdbool.h>
#include <stdlib.h>

/* Takes 'error', which may be NULL, and keeps it in '*first' unless that has
 * one.  Returns true if 'error' is NULL. */
static inline bool
keep_first_error(char **first, char *error)
{
    bool ok = !error;

    if (*first) {
        free(error);
    } else {
        *first = error;
    }
    return ok;
}

#endif /* lib/first-error.h */
