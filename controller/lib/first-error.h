/* SPDX-License-Identifier: Apache-2.0 */

/* Error handling for work that continues after an error and reports only the
 * first error. */

#ifndef LIB_FIRST_ERROR_H
#define LIB_FIRST_ERROR_H 1

#include <stdbool.h>
#include <stdlib.h>

/* Stores 'error', which may be NULL, in '*first', or frees it if '*first' is
 * already set.  Returns true if 'error' is NULL. */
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
