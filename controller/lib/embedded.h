/* SPDX-License-Identifier: Apache-2.0 */

/* Data files that build-aux/embed compiles into the program.
 * controller/automake.mk lists the files of each array. */

#ifndef LIB_EMBEDDED_H
#define LIB_EMBEDDED_H 1

#include <stddef.h>

/* An array of these ends with a null 'name'. */
struct embedded_file {
    const char *name; /* Without folder and extension. */
    const char *text; /* With a null byte after it. */
    size_t size;
};

extern const struct embedded_file embedded_markers[];
extern const struct embedded_file embedded_presets[];
extern const struct embedded_file embedded_priorities[];
extern const struct embedded_file embedded_schemas[];
extern const struct embedded_file embedded_scripts[];
extern const struct embedded_file embedded_store_schemas[];
extern const struct embedded_file embedded_styles[];

#endif /* lib/embedded.h */
