/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "lib/diag.h"

#include "openvswitch/dynamic-string.h"
#include "util.h"

static void OVS_PRINTF_FORMAT(4, 0)
    diag_add(struct diags *diags, struct loc loc, bool is_error,
             const char *format, va_list args)
{
    size_t *count = is_error ? &diags->n_errors : &diags->n_warnings;

    if (++*count > DIAG_MAX) {
        return;
    }

    /* A message may quote the file, which must not reach a terminal raw. */
    char *message = xvasprintf(format, args);
    for (char *p = message; *p; p++) {
        if ((unsigned char) *p < ' ' || *p == '\x7f') {
            *p = '?';
        }
    }
    diags->items[diags->n++] = (struct diag) {loc, is_error, message};
}

void
diag_error(struct diags *diags, struct loc loc, const char *format, ...)
{
    va_list args;

    va_start(args, format);
    diag_add(diags, loc, true, format, args);
    va_end(args);
}

void
diag_warn(struct diags *diags, struct loc loc, const char *format, ...)
{
    va_list args;

    va_start(args, format);
    diag_add(diags, loc, false, format, args);
    va_end(args);
}

/* Returns less than, equal to or more than 0 if 'a' is before, at or after 'b'
 * in the file. */
int
loc_compare(struct loc a, struct loc b)
{
    if (a.line != b.line) {
        return a.line < b.line ? -1 : 1;
    }
    return (a.column > b.column) - (a.column < b.column);
}

static int
compare_diags(const void *a_, const void *b_)
{
    const struct diag *a = a_;
    const struct diag *b = b_;
    int order = loc_compare(a->loc, b->loc);

    return order ? order : strcmp(a->message, b->message);
}

/* Sorts 'diags' into the order of the file and appends a line to 's' for each,
 * leaving out the repeats that YAML aliases cause. */
void
diags_format(struct diags *diags, const char *file_name, struct ds *s)
{
    size_t n_lost = diags->n_errors + diags->n_warnings - diags->n;

    qsort(diags->items, diags->n, sizeof *diags->items, compare_diags);
    for (size_t i = 0; i < diags->n; i++) {
        const struct diag *d = &diags->items[i];

        if (!i || compare_diags(d - 1, d)) {
            ds_put_format(s, "%s:%u:%u: %s%s\n", file_name, d->loc.line,
                          d->loc.column,
                          d->is_error ? "" : "warning: ", d->message);
        }
    }
    if (n_lost) {
        ds_put_format(s, "%s: and %zu more\n", file_name, n_lost);
    }
}

void
diags_destroy(struct diags *diags)
{
    for (size_t i = 0; i < diags->n; i++) {
        free(diags->items[i].message);
    }
}
