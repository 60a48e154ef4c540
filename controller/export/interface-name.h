/* SPDX-License-Identifier: Apache-2.0 */

/* Checks the name of a router's interface, which its CLI cannot quote. */

#ifndef EXPORT_INTERFACE_NAME_H
#define EXPORT_INTERFACE_NAME_H 1

#include <ctype.h>

#include "util.h"

/* Returns NULL if 'name' is valid, or else an error for the caller to free. */
static inline char *
check_interface_name(const char *name, const char *example)
{
    bool ok = isalpha((unsigned char) *name);

    for (const char *p = name; *p; p++) {
        ok = ok && (isalnum((unsigned char) *p) || strchr("/:.-", *p));
    }
    return ok ? NULL
              : xasprintf("--dev takes an interface's name, such as %s, of "
                          "letters, digits and \"/:.-\"",
                          example);
}

#endif /* export/interface-name.h */
