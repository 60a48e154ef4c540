/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "capture/capture.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "capture/clock.h"
#include "capture/infile.h"
#include "capture/pdu-decode.h"
#include "capture/pdu.h"
#include "capture/progress.h"
#include "learn/link.h"
#include "openvswitch/dynamic-string.h"
#include "sset.h"
#include "util.h"

/* How many kinds of useless PDU a warning names. */
#define MAX_PROBLEMS 4

/* The state of reading one file. */
struct input {
    struct capture_file *file;
    const char *path;     /* NULL for stdin. */
    bool can_reopen;      /* It is a regular file. */
    long long int start;  /* Its first time stamp. */
    long long int time;   /* Of 'next', or else 'start'. */
    uint64_t n_useless;   /* PDUs. */
    struct svec problems; /* What those are. */

    /* All zeros while the file is closed. */
    struct block_reader reader;
    struct stamp_filter stamps;
    struct block next; /* Only if 'has_next'. */
    bool has_next;
    uint64_t n_bytes; /* As far as they are in the capture's total. */
};

struct capture_impl {
    struct capture up;
    struct input *inputs; /* As 'up.files'. */
    size_t n_open;

    /* The inputs that have not ended, from the latest to the earliest. */
    struct input **queue;
    size_t n_queued;

    struct steady_clock clock;
    struct pdu_wrapper pdus;
    struct progress progress;
    uint64_t n_packets;
    uint64_t n_useless;
    uint64_t n_bytes;
};

static struct capture_impl *
capture_cast(struct capture *capture)
{
    return CONTAINER_OF(capture, struct capture_impl, up);
}

/* One file. */

static char *
read_error(const struct input *in)
{
    return xasprintf("%s: cannot read it (%s)", in->file->name,
                     ovs_strerror(errno));
}

static char *
open_input(struct capture_impl *c, struct input *in)
{
    if (c->n_open == CAPTURE_MAX_OPEN) {
        return xasprintf("%s: more than %d captures overlap in time, which is "
                         "the limit; mergecap can join them",
                         in->file->name, CAPTURE_MAX_OPEN);
    }

    int fd = in->path ? open(in->path, O_RDONLY | O_CLOEXEC)
                      : fcntl(STDIN_FILENO, F_DUPFD_CLOEXEC, 0);
    if (fd < 0) {
        return read_error(in);
    }
    in->reader.infile = infile_create(fd);
    c->n_open++;
    return NULL;
}

static void
close_input(struct capture_impl *c, struct input *in)
{
    c->n_open -= in->reader.infile != NULL;
    infile_destroy(in->reader.infile);
    block_reader_destroy(&in->reader);
    block_destroy(&in->next);
    in->reader = (struct block_reader) {.infile = NULL};
    in->stamps = (struct stamp_filter) {.stamp = 0};
    in->next = (struct block) {.data = NULL};
    in->has_next = false;
    in->n_bytes = 0;
}

/* Reads the next block of 'in', or with 'packets_only' its next packet, into
 * 'in->next'.  Opens the file if necessary. */
static char *
advance_input(struct capture_impl *c, struct input *in, bool packets_only)
{
    struct block *block = &in->next;
    char *problem = in->reader.infile ? NULL : open_input(c, in);

    if (problem) {
        return problem;
    }
    do {
        problem = block_read(&in->reader, block);
    } while (!problem && packets_only && block->size && !block->packet);

    if (!problem && block->packet && !link_find(block->link_type)
        && !pdu_is_link_type(block->link_type)) {
        problem = xasprintf("link type %u is not supported; use Ethernet, "
                            "Linux cooked, raw IP, loopback or exported PDUs",
                            block->link_type);
    }
    if (problem) {
        char *error = xasprintf("%s: %s", in->file->name, problem);

        free(problem);
        return error;
    }
    if (block->packet) {
        stamp_filter_put(&in->stamps, block->nsec, &in->reader);
        in->time = in->stamps.stamp;
    }
    in->has_next = true;
    return NULL;
}

/* Closes 'in', which has ended, and notes what was wrong with it. */
static void
finish_input(struct capture_impl *c, struct input *in)
{
    struct capture_file *file = in->file;

    file->is_cut_off = in->reader.is_cut_off;
    if (file->is_cut_off) {
        svec_add_nocopy(&c->up.warnings,
                        xasprintf("%s: the capture is cut off after %" PRIu64
                                  " whole packets",
                                  file->name, file->n_packets));
    }
    if (in->n_useless) {
        char *list = svec_join(&in->problems, "; ", "");

        svec_add_nocopy(&c->up.warnings,
                        xasprintf("%s: %" PRIu64 " of %" PRIu64 " packets say "
                                  "nothing that qosmap can use: %s",
                                  file->name, in->n_useless, file->n_packets,
                                  list));
        free(list);
    }
    close_input(c, in);
}

/* The order of the files. */

/* Returns true if the next packet of 'a' comes before that of 'b'.  A tie goes
 * to the file that started first, as the older one of a ring did, and then to
 * the one that was named first. */
static bool
precedes(const struct input *a, const struct input *b)
{
    if (a->time != b->time) {
        return a->time < b->time;
    }
    return a->start != b->start ? a->start < b->start : a < b;
}

static int
compare_latest_first(const void *a_, const void *b_)
{
    const struct input *const *a = a_;
    const struct input *const *b = b_;

    return precedes(*a, *b) - precedes(*b, *a);
}

/* Moves the last input in the queue to its place. */
static void
requeue(struct capture_impl *c)
{
    struct input *in = c->queue[c->n_queued - 1];
    size_t i = c->n_queued - 1;

    for (; i && precedes(c->queue[i - 1], in); i--) {
        c->queue[i] = c->queue[i - 1];
    }
    c->queue[i] = in;
}

/* Sorts the queue by each file's first packet.  Leaves the files closed until
 * their turn, if they can be opened again. */
static char *
sort_inputs(struct capture_impl *c)
{
    for (size_t i = 0; i < c->n_queued; i++) {
        struct input *in = c->queue[i];
        char *error = advance_input(c, in, true);

        if (error) {
            return error;
        }
        in->start = in->time;
        if (in->can_reopen) {
            close_input(c, in);
        }
    }
    qsort(c->queue, c->n_queued, sizeof *c->queue, compare_latest_first);
    return NULL;
}

/* Adds the file that 's' describes to 'seen'.  Returns false if it is there
 * already, under any name. */
static bool
add_identity(struct sset *seen, const struct stat *s)
{
    char *id = xasprintf("%" PRIu64 " %" PRIu64, (uint64_t) s->st_dev,
                         (uint64_t) s->st_ino);
    bool is_new = sset_add(seen, id);

    free(id);
    return is_new;
}

/* Checks that each input exists and is named once, and adds up their sizes. */
static char *
check_inputs(struct capture_impl *c)
{
    struct sset seen = SSET_INITIALIZER(&seen);
    bool has_size = true;
    char *error = NULL;

    for (size_t i = 0; i < c->up.n_files && !error; i++) {
        struct input *in = &c->inputs[i];
        struct stat s;

        if (in->path ? stat(in->path, &s) : fstat(STDIN_FILENO, &s)) {
            error = read_error(in);
        } else if (!in->path && isatty(STDIN_FILENO)) {
            error = xstrdup("stdin: it is a terminal, not a capture");
        } else if (!add_identity(&seen, &s)) {
            error = xasprintf("%s: the file is given twice", in->file->name);
        } else {
            in->can_reopen = in->path && S_ISREG(s.st_mode);
            has_size &= S_ISREG(s.st_mode);
            c->progress.size = has_size ? c->progress.size + s.st_size : 0;
        }
    }
    sset_destroy(&seen);
    return error;
}

/* Starts to read the 'n' files in 'names', where "-" is stdin.  The G-PDUs of
 * a log without addresses are placed in the tunnels of 'catalog', unless that
 * is NULL.  'names' and 'catalog' must outlive the capture.  The caller must
 * close '*capturep', even after an error. */
char *
capture_open(char *const names[], size_t n, struct catalog *catalog,
             struct capture **capturep)
{
    struct capture_impl *c = xzalloc(sizeof *c);

    c->up.files = xcalloc(n, sizeof *c->up.files);
    c->inputs = xcalloc(n, sizeof *c->inputs);
    c->queue = xcalloc(n, sizeof *c->queue);
    c->up.n_files = c->n_queued = n;
    for (size_t i = 0; i < n; i++) {
        struct input *in = c->queue[i] = &c->inputs[i];

        in->path = strcmp(names[i], "-") ? names[i] : NULL;
        in->file = &c->up.files[i];
        in->file->name = in->path ? in->path : "stdin";
    }
    teid_index_init(&c->pdus.teids, catalog);
    progress_init(&c->progress);
    *capturep = &c->up;

    char *error = check_inputs(c);
    return error || n == 1 ? error : sort_inputs(c);
}

/* Prints the warnings of 'capture', which may be NULL, and frees it. */
void
capture_close(struct capture *capture)
{
    if (!capture) {
        return;
    }

    struct capture_impl *c = capture_cast(capture);
    progress_hide(&c->progress);
    for (size_t i = 0; i < capture->warnings.n; i++) {
        fprintf(stderr, "qosmap: warning: %s\n", capture->warnings.names[i]);
    }
    for (size_t i = 0; i < capture->n_files; i++) {
        close_input(c, &c->inputs[i]);
        svec_destroy(&c->inputs[i].problems);
    }
    teid_index_destroy(&c->pdus.teids);
    svec_destroy(&capture->warnings);
    free(capture->files);
    free(c->inputs);
    free(c->queue);
    free(c);
}

/* Reading. */

static void
wrap_pdu(struct capture_impl *c, struct input *in, struct block *block)
{
    struct ds problem = DS_EMPTY_INITIALIZER;

    if (!pdu_wrap(&c->pdus, block, &problem)) {
        in->n_useless++;
        c->n_useless++;
        if (in->problems.n < MAX_PROBLEMS
            && !svec_contains(&in->problems, ds_cstr(&problem))) {
            svec_add(&in->problems, ds_cstr(&problem));
            svec_sort(&in->problems);
        }
    }
    ds_destroy(&problem);
}

/* Counts the packet in 'block', which is from 'in'. */
static void
count_packet(struct capture_impl *c, struct input *in,
             const struct block *block)
{
    uint64_t n_bytes = infile_n_read(in->reader.infile);
    struct capture_file *file = in->file;
    long long int usec = block->nsec / 1000;

    c->n_packets++;
    file->n_packets++;
    if (usec && !in->stamps.stray) {
        file->first_usec =
            file->first_usec ? MIN(file->first_usec, usec) : usec;
        file->last_usec = MAX(file->last_usec, usec);
    }
    if (n_bytes != in->n_bytes) {
        c->n_bytes += n_bytes - in->n_bytes;
        in->n_bytes = n_bytes;
        progress_show(&c->progress, c->n_packets, c->n_bytes);
    }
}

/* Exchanges 'block' for the next block of 'in'. */
static void
take_block(struct capture_impl *c, struct input *in, struct block *block)
{
    struct block spare = *block;

    *block = in->next;
    in->next = spare;
    in->has_next = false;
    block->file = in - c->inputs;
    if (block->packet) {
        count_packet(c, in, block);
        steady_clock_advance(&c->clock, in->time);
        if (!link_find(block->link_type)) {
            wrap_pdu(c, in, block);
        }
    }
    block->usec = c->clock.now / 1000;
}

static char *
read_next(struct capture_impl *c, struct block *block, bool packets_only)
{
    while (c->n_queued) {
        struct input *in = c->queue[c->n_queued - 1];

        if (!in->has_next) {
            char *error = advance_input(c, in, packets_only);

            if (error) {
                return error;
            }
            requeue(c);
        } else if (in->next.size) {
            take_block(c, in, block);
            return NULL;
        } else {
            finish_input(c, in);
            c->n_queued--;
        }
    }

    block->size = 0;
    block->packet = block->pdu = NULL;
    progress_hide(&c->progress);
    return c->n_useless && c->n_useless == c->n_packets
               ? xstrdup("no packet is of use; give a capture of the "
                         "network, or logs of NGAP, S1AP or GTP-U")
               : NULL;
}

/* Reads into 'block' the earliest of the files' next packets.  At the end,
 * sets 'block->size' to 0.  Must not be called again after an error. */
char *
capture_read(struct capture *capture, struct block *block)
{
    return read_next(capture_cast(capture), block, true);
}

/* Stores in '*next' what is likely the next packet, for prefetching, or NULL.
 * It lasts until the next read.  An error is as for capture_read(). */
char *
capture_peek(struct capture *capture, const struct block **next)
{
    struct capture_impl *c = capture_cast(capture);
    struct input *in = c->n_queued ? c->queue[c->n_queued - 1] : NULL;
    char *error = NULL;

    if (in && !in->has_next) {
        error = advance_input(c, in, true);
        requeue(c);
    }
    *next = in && !error && in->next.size && link_find(in->next.link_type)
                ? &in->next
                : NULL;
    return error;
}

/* Like capture_read(), but also reads the blocks that hold no packet.
 * 'capture' must have just one file. */
char *
capture_read_block(struct capture *capture, struct block *block)
{
    ovs_assert(capture->n_files == 1);
    return read_next(capture_cast(capture), block, false);
}
