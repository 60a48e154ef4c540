/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "capture/progress.h"

#include <unistd.h>

#include "timeval.h"
#include "util.h"

#define TERMINAL_DELAY_MSEC 1000
#define TERMINAL_INTERVAL_MSEC 200
#define LOG_INTERVAL_MSEC 5000

void
progress_init(struct progress *p)
{
    *p = (struct progress) {.is_terminal = isatty(STDERR_FILENO)};
    p->next = time_msec()
              + (p->is_terminal ? TERMINAL_DELAY_MSEC : LOG_INTERVAL_MSEC);
}

/* Shows the totals so far, if it is time to. */
void
progress_show(struct progress *p, uint64_t n_packets, uint64_t n_bytes)
{
    if (time_msec() < p->next) {
        return;
    }
    p->next = time_msec()
              + (p->is_terminal ? TERMINAL_INTERVAL_MSEC : LOG_INTERVAL_MSEC);
    p->is_shown = p->is_terminal;
    fprintf(stderr, "qosmap: %" PRIu64 " packets", n_packets);
    if (p->size) {
        fprintf(stderr, ", %" PRIu64 "%%", MIN(n_bytes * 100 / p->size, 100));
    }
    fputc(p->is_terminal ? '\r' : '\n', stderr);
}

/* Erases the line from a terminal. */
void
progress_hide(struct progress *p)
{
    if (p->is_shown) {
        fputs("\033[K", stderr);
        p->is_shown = false;
    }
}
