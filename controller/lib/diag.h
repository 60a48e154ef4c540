/* SPDX-License-Identifier: Apache-2.0 */

/* Collects the errors and warnings about a file, and formats each as
 * "FILE:LINE:COLUMN: message". */

#ifndef LIB_DIAG_H
#define LIB_DIAG_H 1

#include <stdbool.h>
#include <stddef.h>

#include "openvswitch/compiler.h"

struct ds;

/* A position in a file.  Both members count from 1. */
struct loc {
    unsigned int line;
    unsigned int column;
};

int loc_compare(struct loc, struct loc);

struct diag {
    struct loc loc;
    bool is_error;
    char *message;
};

/* Only this many errors, and this many warnings, are kept. */
#define DIAG_MAX 50

/* The messages about one file.  Initialize it to all zeros. */
struct diags {
    struct diag items[2 * DIAG_MAX];
    size_t n;
    size_t n_errors; /* Both counts include messages beyond DIAG_MAX. */
    size_t n_warnings;
};

void diag_error(struct diags *, struct loc, const char *format, ...)
    OVS_PRINTF_FORMAT(3, 4);
void diag_warn(struct diags *, struct loc, const char *format, ...)
    OVS_PRINTF_FORMAT(3, 4);

void diags_format(struct diags *, const char *file_name, struct ds *);
void diags_destroy(struct diags *);

#endif /* lib/diag.h */
