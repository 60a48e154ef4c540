/* SPDX-License-Identifier: Apache-2.0 */

/* Errors and warnings about a file, each with its place in it. */

#ifndef LIB_DIAG_H
#define LIB_DIAG_H 1

#include <stdbool.h>
#include <stddef.h>

#include "openvswitch/compiler.h"

struct ds;

/* Both count from 1. */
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

/* All zeros to begin with. */
struct diags {
    struct diag items[2 * DIAG_MAX];
    size_t n;
    size_t n_errors; /* These two include what was not kept. */
    size_t n_warnings;
};

void diag_error(struct diags *, struct loc, const char *format, ...)
    OVS_PRINTF_FORMAT(3, 4);
void diag_warn(struct diags *, struct loc, const char *format, ...)
    OVS_PRINTF_FORMAT(3, 4);

void diags_format(struct diags *, const char *file_name, struct ds *);
void diags_destroy(struct diags *);

#endif /* lib/diag.h */
