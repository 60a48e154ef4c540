/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "daemon/capture/handover.h"

#include <errno.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include "daemon/capture/fd-store.h"
#include "daemon/capture/request-log.h"
#include "learn/learner.h"
#include "openvswitch/dynamic-string.h"
#include "openvswitch/ofpbuf.h"
#include "openvswitch/vlog.h"
#include "sessions/disk/record.h"
#include "socket-util.h"
#include "sset.h"
#include "timeval.h"
#include "util.h"

VLOG_DEFINE_THIS_MODULE(handover);

/* The file's name in the descriptor store.  Change it with the format of the
 * file, of its frames or of its records. */
#define HANDOVER_NAME "handover-1"
BUILD_ASSERT_DECL(RECORD_FORMAT == 1);

/* The file has these parts, each after its size in a uint64_t. */
enum {
    PART_UNDO,      /* Records that take the sessions back. */
    PART_LEARNED,   /* Open requests, and the frames learned since then. */
    PART_UNLEARNED, /* The frames after those. */
    N_PARTS,
};

struct handover {
    struct catalog *catalog;
    struct ds parts[N_PARTS];
    size_t n_pulled; /* Bytes of PART_UNLEARNED. */
    bool awaits_rehearsal;

    struct request_log requests; /* From before the recording. */
    bool is_recording;
    struct catalog_listener listener;
    struct sset changed; /* The names in PART_UNDO. */
};

static struct cursor
get_bytes(const struct ds *s)
{
    return cursor_over(s->string, s->length);
}

static void
clear_part(struct ds *s)
{
    ds_destroy(s);
    ds_init(s);
}

static bool
read_parts(struct handover *h, int fd)
{
    struct stat file;
    bool ok = !fstat(fd, &file) && !lseek(fd, 0, SEEK_SET);

    for (int i = 0; ok && i < N_PARTS; i++) {
        uint64_t size;
        size_t n;

        ok = !read_fully(fd, &size, sizeof size, &n)
             && size <= (uint64_t) file.st_size
             && (!size
                 || !read_fully(fd, ds_put_uninit(&h->parts[i], size), size,
                                &n));
    }
    return ok;
}

/* Returns a handover with what the last process has left, if anything.
 * 'catalog' must outlive it. */
struct handover *
handover_create(struct catalog *catalog)
{
    struct handover *h = xzalloc(sizeof *h);
    int fd = fd_store_claim(HANDOVER_NAME);

    h->catalog = catalog;
    if (fd >= 0) {
        h->awaits_rehearsal = read_parts(h, fd);
        if (!h->awaits_rehearsal) {
            VLOG_WARN("cannot read what the last process has left");
            for (int i = 0; i < N_PARTS; i++) {
                clear_part(&h->parts[i]);
            }
        }
        fd_store_remove(HANDOVER_NAME);
        close(fd);
    }
    return h;
}

/* Records how to undo the first change to each learned session. */
static void
session_changed(struct catalog_listener *listener, const struct session *old,
                const struct session *new)
{
    struct handover *h = CONTAINER_OF(listener, struct handover, listener);
    const struct session *s = old ? old : new;

    if (s->origin != ORIGIN_STATIC && sset_add(&h->changed, s->name)) {
        uint64_t stub[128];
        struct ofpbuf b = OFPBUF_STUB_INITIALIZER(stub);

        if (old) {
            record_put_session(&b, old);
        } else {
            record_put_deletion(&b, RECORD_DELETION, s->name, 0);
        }
        ds_put_buffer(&h->parts[PART_UNDO], b.data, b.size);
        ofpbuf_uninit(&b);
    }
}

/* Starts to record the changes to the sessions, and the frames that are passed
 * to handover_note_learned().  Any rehearsal must be over. */
void
handover_start_recording(struct handover *h)
{
    h->is_recording = true;
    h->listener.changed = session_changed;
    sset_init(&h->changed);
    catalog_listen(h->catalog, &h->listener);
}

static void
stop_recording(struct handover *h)
{
    if (h->is_recording) {
        h->is_recording = false;
        catalog_unlisten(&h->listener);
        sset_destroy(&h->changed);
    }
}

void
handover_destroy(struct handover *h)
{
    stop_recording(h);
    for (int i = 0; i < N_PARTS; i++) {
        ds_destroy(&h->parts[i]);
    }
    ds_destroy(&h->requests.frames);
    free(h);
}

/* Applies the records in PART_UNDO, and removes them from there. */
static void
undo(struct handover *h)
{
    struct ds part = h->parts[PART_UNDO];
    struct cursor records = get_bytes(&part);
    enum record_type type;
    struct session *s;

    ds_init(&h->parts[PART_UNDO]);
    while (records.size
           && (type = record_pull(&records, &s)) != RECORD_INVALID) {
        if (type == RECORD_SESSION) {
            catalog_put(h->catalog, s);
        } else {
            catalog_remove_name(h->catalog, s->name);
            session_destroy(s);
        }
    }
    ds_destroy(&part);
}

/* Brings 'learner', which must be new, to where the last process stopped.  The
 * catalog must have the saved sessions, and has the same ones afterwards.
 * Returns the time of the last frame, or 0.  Later calls do nothing. */
long long int
handover_rehearse(struct handover *h, struct learner *learner)
{
    struct cursor frames = get_bytes(&h->parts[PART_LEARNED]);
    struct frame f = {.usec = 0};

    if (!h->awaits_rehearsal) {
        return 0;
    }
    h->awaits_rehearsal = false;
    handover_start_recording(h);
    undo(h);
    learner_begin_rehearsal(learner, time_usec());
    while (frame_pull(&frames, &f)) {
        learner_advance(learner, f.usec);
        request_log_add(&h->requests, learner, &f);
        learner_input(learner, f.ip);
    }
    learner_end_rehearsal(learner);
    stop_recording(h);
    undo(h);
    clear_part(&h->parts[PART_LEARNED]);
    return f.usec;
}

/* Takes the next frame that the last process did not learn from into '*f',
 * which is good until the next call.  Returns false if there is none. */
bool
handover_pull(struct handover *h, struct frame *f)
{
    struct ds *part = &h->parts[PART_UNLEARNED];

    if (!part->length) {
        return false;
    }

    struct cursor frames = get_bytes(part);
    cursor_skip(&frames, h->n_pulled);
    if (!frame_pull(&frames, f)) {
        clear_part(part);
        h->n_pulled = 0;
        return false;
    }
    h->n_pulled = part->length - frames.size;
    return true;
}

bool
handover_has_frames(const struct handover *h)
{
    return h->parts[PART_UNLEARNED].length;
}

/* Tells 'h' of a frame that goes to 'learner'.  Its time must be later than
 * that of the frame before. */
void
handover_note_learned(struct handover *h, const struct learner *learner,
                      const struct frame *f)
{
    if (h->is_recording) {
        frame_append(f, &h->parts[PART_LEARNED]);
    } else {
        request_log_add(&h->requests, learner, f);
    }
}

/* Leaves 'f' for the next process to learn from. */
void
handover_put_unlearned(struct handover *h, const struct frame *f)
{
    frame_append(f, &h->parts[PART_UNLEARNED]);
}

/* Puts the older requests that 'learner' still waits on before the frames in
 * PART_LEARNED. */
static void
prepend_requests(struct handover *h, const struct learner *learner)
{
    struct ds *part = &h->parts[PART_LEARNED];

    request_log_prune(&h->requests, learner);
    ds_put_buffer(&h->requests.frames, ds_cstr(part), part->length);
    ds_destroy(part);
    *part = h->requests.frames;
    ds_init(&h->requests.frames);
}

/* Passes to the next process what 'h' has recorded for 'learner', and what it
 * has been left but has not used. */
void
handover_store(struct handover *h, const struct learner *learner)
{
    int fd = memfd_create(HANDOVER_NAME, MFD_CLOEXEC);
    int error = fd < 0 ? errno : 0;

    prepend_requests(h, learner);
    for (int i = 0; !error && i < N_PARTS; i++) {
        size_t start = i == PART_UNLEARNED ? h->n_pulled : 0;
        uint64_t size = h->parts[i].length - start;
        size_t n;

        error = write_fully(fd, &size, sizeof size, &n);
        if (!error) {
            error = write_fully(fd, ds_cstr(&h->parts[i]) + start, size, &n);
        }
    }
    if (error) {
        VLOG_WARN("cannot pass the last frames to the next process (%s)",
                  ovs_strerror(error));
    } else {
        fd_store_put(HANDOVER_NAME, fd);
    }
    if (fd >= 0) {
        close(fd);
    }
}
