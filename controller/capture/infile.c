/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "capture/infile.h"

#include <errno.h>
#include <unistd.h>
#include <zlib.h>
#include <zstd.h>

#include "util.h"

#define CHUNK_SIZE 65536
#define PROBE_SIZE 5 /* Enough for each library to know its format. */
#define GZIP_ONLY 16 /* Added to zlib's window size. */

/* The bytes from 'start' up to 'end' are yet to be used. */
struct buffer {
    uint8_t *data;
    size_t start;
    size_t end;
    size_t allocated;
};

struct infile {
    int fd;
    uint64_t n_read;
    bool is_eof; /* Of 'fd'. */
    char *error;

    struct buffer plain;
    struct buffer packed; /* Empty without a decoder. */

    /* At most one is nonnull. */
    z_stream *gzip;
    ZSTD_DStream *zstd;
    bool in_frame; /* Within a zstd frame or a gzip member. */
};

static size_t
buffer_size(const struct buffer *b)
{
    return b->end - b->start;
}

/* Returns room for CHUNK_SIZE bytes at the end of 'b'. */
static uint8_t *
buffer_make_room(struct buffer *b)
{
    if (b->start && b->start >= buffer_size(b)) {
        memmove(b->data, b->data + b->start, buffer_size(b));
        b->end -= b->start;
        b->start = 0;
    }
    if (b->allocated - b->end < CHUNK_SIZE) {
        b->allocated = 2 * b->end + CHUNK_SIZE;
        b->data = xrealloc(b->data, b->allocated);
    }
    return b->data + b->end;
}

/* Appends to 'b' what the file has next.  Returns false if that is nothing.  A
 * signal that interrupts the read is an error, so that the program can end. */
static bool
read_chunk(struct infile *f, struct buffer *b)
{
    ssize_t n = f->is_eof ? 0 : read(f->fd, buffer_make_room(b), CHUNK_SIZE);

    if (n < 0) {
        f->error = xasprintf("cannot be read (%s)", ovs_strerror(errno));
    } else {
        b->end += n;
        f->n_read += n;
    }
    f->is_eof = n <= 0;
    return n > 0;
}

static void
decode_gzip(struct infile *f)
{
    struct buffer *in = &f->packed;
    z_stream *z = f->gzip;

    /* Zeros may pad a file after a member. */
    while (!f->in_frame && buffer_size(in) && !in->data[in->start]) {
        in->start++;
    }
    z->next_in = in->data + in->start;
    z->avail_in = buffer_size(in);
    z->next_out = buffer_make_room(&f->plain);
    z->avail_out = CHUNK_SIZE;
    f->in_frame |= z->avail_in > 0;

    int status = inflate(z, Z_NO_FLUSH);
    in->start = in->end - z->avail_in;
    f->plain.end += CHUNK_SIZE - z->avail_out;
    if (status == Z_STREAM_END) {
        f->in_frame = false;
        inflateReset(z);
    } else if (status != Z_OK && status != Z_BUF_ERROR) {
        f->error = xasprintf("cannot be decompressed (gzip: %s)",
                             z->msg ? z->msg : zError(status));
    }
}

static void
decode_zstd(struct infile *f)
{
    ZSTD_inBuffer in = {f->packed.data, f->packed.end, f->packed.start};
    ZSTD_outBuffer out = {buffer_make_room(&f->plain), CHUNK_SIZE, 0};
    size_t status = ZSTD_decompressStream(f->zstd, &out, &in);

    if (ZSTD_isError(status)) {
        f->error = xasprintf("cannot be decompressed (zstd: %s)",
                             ZSTD_getErrorName(status));
    } else if (out.pos || in.pos > f->packed.start) {
        f->in_frame = status != 0;
    }
    f->packed.start = in.pos;
    f->plain.end += out.pos;
}

/* Adds to the plain bytes of 'f'.  Returns false if there are no more. */
static bool
fill(struct infile *f)
{
    size_t size = buffer_size(&f->plain);

    if (!f->gzip && !f->zstd) {
        return read_chunk(f, &f->plain);
    }
    while (!f->error) {
        (f->gzip ? decode_gzip : decode_zstd)(f);
        if (buffer_size(&f->plain) > size) {
            return true;
        }
        if (!f->error && !buffer_size(&f->packed)
            && !read_chunk(f, &f->packed)) {
            break;
        }
    }
    return false;
}

static void
stop_decoders(struct infile *f)
{
    if (f->gzip) {
        inflateEnd(f->gzip);
        free(f->gzip);
    }
    ZSTD_freeDStream(f->zstd);
    f->gzip = NULL;
    f->zstd = NULL;
}

/* Has 'decode' try the first of the packed bytes.  Returns true if it accepts
 * them, and otherwise undoes the attempt. */
static bool
try_decoder(struct infile *f, void (*decode)(struct infile *))
{
    size_t end = f->packed.end;

    f->packed.end = PROBE_SIZE;
    decode(f);
    f->packed.end = end;
    if (!f->error && f->in_frame) {
        return true;
    }
    stop_decoders(f);
    free(f->error);
    f->error = NULL;
    f->packed.start = 0;
    f->in_frame = false;
    return false;
}

static bool
start_decoder(struct infile *f)
{
    f->gzip = xzalloc(sizeof *f->gzip);
    if (inflateInit2(f->gzip, MAX_WBITS + GZIP_ONLY) != Z_OK) {
        out_of_memory();
    }
    if (try_decoder(f, decode_gzip)) {
        return true;
    }

    f->zstd = ZSTD_createDStream();
    if (!f->zstd) {
        out_of_memory();
    }
    return try_decoder(f, decode_zstd);
}

/* Returns an infile that reads from 'fd', and closes it when destroyed. */
struct infile *
infile_create(int fd)
{
    struct infile *f = xzalloc(sizeof *f);

    f->fd = fd;
    while (f->packed.end < PROBE_SIZE && !f->is_eof) {
        read_chunk(f, &f->packed);
    }
    if (f->packed.end < PROBE_SIZE || !start_decoder(f)) {
        free(f->plain.data);
        f->plain = f->packed;
        f->packed = (struct buffer) {.data = NULL};
    }
    return f;
}

void
infile_destroy(struct infile *f)
{
    if (f) {
        close(f->fd);
        stop_decoders(f);
        free(f->plain.data);
        free(f->packed.data);
        free(f->error);
        free(f);
    }
}

/* Copies to 'to' the 'n' bytes that start 'ofs' bytes after the position of
 * 'f'.  Returns how many of them there are. */
size_t
infile_peek(struct infile *f, size_t ofs, void *to, size_t n)
{
    const struct buffer *b = &f->plain;

    while (buffer_size(b) < ofs + n) {
        if (!fill(f)) {
            n = buffer_size(b) - MIN(ofs, buffer_size(b));
            break;
        }
    }
    if (n) {
        memcpy(to, b->data + b->start + ofs, n);
    }
    return n;
}

/* Advances the position of 'f' by 'n' bytes, which infile_peek() has found. */
void
infile_skip(struct infile *f, size_t n)
{
    f->plain.start += n;
}

/* Returns what keeps 'f' from going on, as in "cannot be read", or NULL. */
const char *
infile_error(const struct infile *f)
{
    return f->error;
}

/* Returns true if the file has ended within compressed data. */
bool
infile_is_cut_off(const struct infile *f)
{
    return f->in_frame;
}

/* Returns how many bytes have been read from the file itself. */
uint64_t
infile_n_read(const struct infile *f)
{
    return f->n_read;
}
