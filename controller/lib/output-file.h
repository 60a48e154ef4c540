/* SPDX-License-Identifier: Apache-2.0 */

/* Writes a file atomically, through a temporary file that is renamed at the
 * end.
 *
 * Opening, writing and closing return NULL, or an error that the caller must
 * free. */

#ifndef LIB_OUTPUT_FILE_H
#define LIB_OUTPUT_FILE_H 1

#include <stdbool.h>
#include <stdio.h>

#include "openvswitch/compiler.h"

struct output_file {
    FILE *file;
    char *buffer;        /* Of 'file'. */
    size_t n_unreleased; /* Bytes since the cache was last released. */
    const char *name;
    char *path;      /* 'name' with symbolic links followed. */
    char *temporary; /* NULL for a device or a pipe, which is written as is. */
};

bool output_file_is_input(const char *name, const char *input);
char *output_file_open(struct output_file *,
                       const char *name) OVS_WARN_UNUSED_RESULT;
char *output_file_write(struct output_file *, const void *,
                        size_t) OVS_WARN_UNUSED_RESULT;
char *output_file_close(struct output_file *,
                        bool keep) OVS_WARN_UNUSED_RESULT;

int flush_stdout(int status);

#endif /* lib/output-file.h */
