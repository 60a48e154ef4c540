/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "lib/usage.h"

#include "util.h"

#define EXIT_USAGE 2

void
usage_error(const char *format, ...)
{
    va_list args;

    fprintf(stderr, "%s: ", program_name);
    va_start(args, format);
    vfprintf(stderr, format, args);
    va_end(args);
    fputc('\n', stderr);
    usage_exit();
}

/* Points to --help and exits.  Call this after getopt has printed an error. */
void
usage_exit(void)
{
    fprintf(stderr, "Try \"%s --help\".\n", program_name);
    exit(EXIT_USAGE);
}
