/* SPDX-License-Identifier: Apache-2.0 */

/* Shows on stderr how far a long read of captures has come: in one line that
 * is rewritten on a terminal, and otherwise in a line every few seconds. */

#ifndef CAPTURE_PROGRESS_H
#define CAPTURE_PROGRESS_H 1

#include <stdbool.h>
#include <stdint.h>

struct progress {
    uint64_t size; /* In bytes, or 0 if it is not known. */

    /* Private. */
    long long int next;
    bool is_terminal;
    bool is_shown;
};

void progress_init(struct progress *);
void progress_show(struct progress *, uint64_t n_packets, uint64_t n_bytes);
void progress_hide(struct progress *);

#endif /* capture/progress.h */
