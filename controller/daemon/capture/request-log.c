/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "daemon/capture/request-log.h"

#include "learn/exchange.h"
#include "learn/learner.h"
#include "util.h"

/* Small enough to stay in the processor's cache. */
#define SLACK_SIZE (64 << 10)

struct times {
    long long int *items;
    size_t n;
    size_t allocated;
};

static void
add_time(long long int time, void *times)
{
    struct times *t = times;

    if (t->n == t->allocated) {
        t->items = x2nrealloc(t->items, &t->allocated, sizeof *t->items);
    }
    t->items[t->n++] = time;
}

static int
compare_times(const void *a_, const void *b_)
{
    const long long int *a = a_;
    const long long int *b = b_;

    return (*a > *b) - (*a < *b);
}

/* Leaves in 'log' only the requests that 'learner' waits on. */
void
request_log_prune(struct request_log *log, const struct learner *learner)
{
    struct ds *all = &log->frames;
    struct cursor frames = cursor_over(all->string, all->length);
    struct times t = {.n = 0};
    struct frame f;

    learner_visit_requests(learner, add_time, &t);
    if (t.n) {
        qsort(t.items, t.n, sizeof *t.items, compare_times);
    }
    all->length = 0;
    while (t.n && all->length < EXCHANGES_MAX_BYTES
           && frame_pull(&frames, &f)) {
        size_t size = frame_encoded_size(&f);

        if (bsearch(&f.usec, t.items, t.n, sizeof *t.items, compare_times)) {
            memmove(&all->string[all->length], frames.data - size, size);
            all->length += size;
        }
    }
    free(t.items);
    log->pruned_size = all->length;

    /* Gives back what a storm has taken. */
    if (all->allocated > 8 * (all->length + SLACK_SIZE)) {
        all->allocated = all->length;
        all->string = xrealloc(all->string, all->allocated + 1);
    }
}

/* Adds 'f', which is about to go to 'learner'. */
void
request_log_add(struct request_log *log, const struct learner *learner,
                const struct frame *f)
{
    if (log->frames.length > 2 * log->pruned_size + SLACK_SIZE) {
        request_log_prune(log, learner);
    }
    frame_append(f, &log->frames);
}
