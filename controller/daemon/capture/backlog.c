/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "daemon/capture/backlog.h"

#include <poll.h>
#include <signal.h>
#include <sys/mman.h>

#include "latch.h"
#include "openvswitch/list.h"
#include "openvswitch/poll-loop.h"
#include "ovs-thread.h"
#include "timeval.h"
#include "util.h"

#define TICK_MSEC 25

#define CHUNK_SIZE (256 << 10)
#define MAX_CHUNKS 1024

/* Mapped, so that a backlog's memory goes back to the system, and so that the
 * second thread is never inside malloc() when the main thread forks. */
struct chunk {
    struct ovs_list node;
    size_t size;
    uint8_t frames[];
};
#define CHUNK_ROOM (CHUNK_SIZE - sizeof(struct chunk))
BUILD_ASSERT_DECL(CHUNK_ROOM
                  >= sizeof(struct frame_header) + RING_MAX_FRAME_SIZE);

struct backlog {
    pthread_t thread;
    struct latch stop;

    /* Only for the main thread. */
    struct chunk *current; /* Not in 'chunks'.  May be NULL. */
    struct cursor unread;  /* In 'current'. */

    /* Guards the rest.  The main thread alone changes 'ring'. */
    struct ovs_mutex mutex;
    struct ring *ring;      /* May be NULL. */
    struct ovs_list chunks; /* Oldest first. */
    size_t n_chunks;
    struct chunk *spare;   /* May be NULL. */
    long long int emptied; /* When the ring was last empty. */
    struct latch filled;   /* Wakes the main thread. */
    bool is_filled;        /* The state of 'filled'. */
};

/* Returns the last chunk, after adding one if it lacks room for 'size'. */
static struct chunk *
get_room(struct backlog *b, size_t size)
{
    struct chunk *c = b->n_chunks ? CONTAINER_OF(ovs_list_back(&b->chunks),
                                                 struct chunk, node)
                                  : NULL;

    if (!c || c->size + size > CHUNK_ROOM) {
        c = b->spare ? b->spare
                     : mmap(NULL, CHUNK_SIZE, PROT_READ | PROT_WRITE,
                            MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
        if (c == MAP_FAILED) {
            out_of_memory();
        }
        b->spare = NULL;
        c->size = 0;
        ovs_list_push_back(&b->chunks, &c->node);
        b->n_chunks++;
    }
    return c;
}

static void
free_chunk(struct chunk *c)
{
    if (c) {
        munmap(c, CHUNK_SIZE);
    }
}

/* Moves frames from the ring to the queue, until the ring is empty or the
 * queue has 'max_chunks'. */
static void
empty_ring(struct backlog *b, size_t max_chunks)
{
    long long int now = time_usec();
    long long int epoch = time_wall_usec() - now;
    struct frame f;

    while (b->n_chunks < max_chunks) {
        if (!b->ring || !ring_read(b->ring, &f)) {
            b->emptied = now;
            return;
        }

        /* The bounds matter if the time of day has been set meanwhile. */
        f.usec = MIN(MAX(f.usec - epoch, b->emptied), now);

        struct chunk *c = get_room(b, frame_encoded_size(&f));
        frame_encode(&f, &c->frames[c->size]);
        c->size += frame_encoded_size(&f);
    }
}

static void *
run_thread(void *b_)
{
    struct backlog *b = b_;
    struct pollfd stop = {.fd = b->stop.fds[0], .events = POLLIN};

    while (poll(&stop, 1, TICK_MSEC) <= 0) {
        ovs_mutex_lock(&b->mutex);
        empty_ring(b, MAX_CHUNKS);
        if (b->n_chunks && !b->is_filled) {
            b->is_filled = true;
            latch_set(&b->filled);
        }
        ovs_mutex_unlock(&b->mutex);
    }
    return NULL;
}

/* Returns an empty backlog without a ring.  This starts a thread, so the
 * process must have finished daemonizing and changing its user. */
struct backlog *
backlog_create(void)
{
    struct backlog *b = xzalloc(sizeof *b);
    sigset_t all;
    sigset_t old;

    latch_init(&b->stop);
    latch_init(&b->filled);
    ovs_mutex_init(&b->mutex);
    ovs_list_init(&b->chunks);

    /* ovs_thread_create() would forbid forks, and start RCU. */
    sigfillset(&all);
    xpthread_sigmask(SIG_SETMASK, &all, &old);
    int error = pthread_create(&b->thread, NULL, run_thread, b);
    xpthread_sigmask(SIG_SETMASK, &old, NULL);
    if (error) {
        ovs_fatal(error, "cannot start a thread");
    }
    return b;
}

void
backlog_destroy(struct backlog *b)
{
    struct chunk *c;

    latch_set(&b->stop);
    xpthread_join(b->thread, NULL);
    LIST_FOR_EACH_POP (c, node, &b->chunks) {
        free_chunk(c);
    }
    free_chunk(b->current);
    free_chunk(b->spare);
    ovs_mutex_destroy(&b->mutex);
    latch_destroy(&b->filled);
    latch_destroy(&b->stop);
    free(b);
}

/* Empties the old ring, if any, and from now on reads 'ring', which may be
 * NULL and must last until the next call. */
void
backlog_set_ring(struct backlog *b, struct ring *ring)
{
    ovs_mutex_lock(&b->mutex);
    empty_ring(b, 2 * MAX_CHUNKS); /* Even a full queue takes a whole ring. */
    b->ring = ring;
    b->emptied = ring ? 0 : b->emptied;
    ovs_mutex_unlock(&b->mutex);
}

/* Makes the oldest chunk the current one.  Returns when the ring was last
 * empty. */
static long long int
next_chunk(struct backlog *b)
{
    struct chunk *done = b->current;

    ovs_mutex_lock(&b->mutex);
    if (!b->spare) {
        b->spare = done;
        done = NULL;
    }
    empty_ring(b, 2);
    b->current = NULL;
    if (b->n_chunks) {
        b->current =
            CONTAINER_OF(ovs_list_pop_front(&b->chunks), struct chunk, node);
        b->unread = cursor_over(b->current->frames, b->current->size);
        b->n_chunks--;
    }
    if (b->is_filled && !b->n_chunks) {
        b->is_filled = false;
        latch_poll(&b->filled);
    }

    long long int emptied = b->emptied;
    ovs_mutex_unlock(&b->mutex);
    free_chunk(done);
    return emptied;
}

/* Takes the oldest frame into '*f', which is good until the next call.  If
 * there is none, returns false and sets 'f->usec' to the present. */
bool
backlog_pull(struct backlog *b, struct frame *f)
{
    if (!b->unread.size) {
        f->usec = next_chunk(b);
    }
    return frame_pull(&b->unread, f);
}

/* Arranges for poll_block() to wake when there is a frame. */
void
backlog_wait(struct backlog *b)
{
    if (b->current) {
        poll_immediate_wake();
    } else if (b->ring) {
        poll_fd_wait(ring_fd(b->ring), POLLIN);
    }
    latch_wait(&b->filled);
}
