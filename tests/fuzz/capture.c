/* SPDX-License-Identifier: Apache-2.0 */

/* A libFuzzer target for the reader of captures.  The blocks of a plain file
 * must add up to the file, each packet must lie within its block, and the
 * file's gzip and zstd must read the same.  Merged, no packet may be lost. */

#include <config.h>

#include <sys/mman.h>
#include <unistd.h>
#include <zlib.h>
#include <zstd.h>

#include "capture/capture.h"
#include "hash.h"
#include "learn/ip.h"
#include "learn/link.h"
#include "util.h"

#define N_FORMS 3 /* As it is, gzip and zstd. */

/* What a reading has found. */
struct outcome {
    uint64_t n_packets;
    uint32_t hash;
    bool failed;
};

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static bool
is_within(const uint8_t *part, size_t n, const uint8_t *whole, size_t size)
{
    return part >= whole && part + n <= whole + size;
}

static void
check_packet(const struct block *block)
{
    size_t ofs = block->pdu ? block->pdu_ofs : 0;
    const uint8_t *original = block->pdu ? block->pdu : block->packet;
    size_t size = block->captured - ofs;
    struct ip_packet decoded;

    ovs_assert(is_within(original, size, block->data, block->size));
    ovs_assert(!memcmp(original, block->packet + ofs, size));
    ovs_assert(block->captured <= block->length && block->usec >= 0);

    /* The copy lets the sanitizer see a read beyond the packet. */
    uint8_t *copy = xmemdup(block->packet, block->captured);
    struct cursor ip = link_get_ip(link_find(block->link_type),
                                   cursor_over(copy, block->captured));
    ovs_assert(!ip.size || is_within(ip.data, ip.size, copy, block->captured));
    ovs_assert(
        !block->pdu
        || (ip_decode(ip, &decoded)
            && decoded.payload.overrun == (block->captured < block->length)));
    free(copy);
}

/* Reads the 'n' files in 'names'.  If 'plain' is nonnull, it has the content
 * of the only file. */
static struct outcome
read_files(char *names[], size_t n, struct cursor *plain)
{
    struct outcome outcome = {.n_packets = 0};
    struct block block = {.size = 0};
    long long int now = 0;
    struct capture *capture;
    char *error = capture_open(names, n, NULL, &capture);

    while (!error) {
        error = (plain ? capture_read_block : capture_read)(capture, &block);
        if (error || !block.size) {
            break;
        }
        if (plain) {
            struct cursor part = cursor_take(plain, block.size);

            ovs_assert(part.size && !memcmp(block.data, part.data, part.size));
        }
        if (block.packet) {
            check_packet(&block);
            ovs_assert(block.usec >= now);
            now = block.usec;
            outcome.n_packets++;
            outcome.hash = hash_bytes(block.packet, block.captured,
                                      hash_uint64_basis(now, outcome.hash));
        }
    }
    ovs_assert(error || !plain
               || capture->files[0].is_cut_off == (plain->size > 0));
    outcome.failed = error;

    free(error);
    block_destroy(&block);
    svec_clear(&capture->warnings);
    capture_close(capture);
    return outcome;
}

static void
write_forms(const int fds[N_FORMS], const uint8_t *data, size_t size)
{
    gzFile gzip = gzdopen(dup(fds[1]), "w1");
    size_t n = ZSTD_compressBound(size);
    void *zstd = xmalloc(n);

    ovs_assert(write(fds[0], data, size) == (ssize_t) size);
    gzwrite(gzip, data, size);
    ovs_assert(gzclose(gzip) == Z_OK);
    n = ZSTD_compress(zstd, n, data, size, 1);
    ovs_assert(write(fds[2], zstd, n) == (ssize_t) n);
    free(zstd);
}

/* Returns true if 'data' starts as gzip or one of zstd's frames may. */
static bool
may_be_compressed(const uint8_t *data, size_t size)
{
    return size >= 4
           && (data[0] == 0x1f || data[3] == 0xfd || data[3] == 0x18);
}

int
LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct cursor plain = cursor_over(data, size);
    char *names[N_FORMS];
    int fds[N_FORMS];

    for (int i = 0; i < N_FORMS; i++) {
        fds[i] = memfd_create("capture", 0);
        names[i] = xasprintf("/dev/fd/%d", fds[i]);
    }
    write_forms(fds, data, size);

    if (may_be_compressed(data, size)) {
        read_files(names, 1, NULL);
    } else {
        struct outcome a = read_files(names, 1, &plain);

        for (int i = 1; i < N_FORMS; i++) {
            struct outcome b = read_files(&names[i], 1, NULL);

            ovs_assert(a.n_packets == b.n_packets && a.hash == b.hash
                       && a.failed == b.failed);
        }

        struct outcome all = read_files(names, N_FORMS, NULL);
        ovs_assert(a.failed == all.failed);
        ovs_assert(a.failed || all.n_packets == N_FORMS * a.n_packets);
    }

    for (int i = 0; i < N_FORMS; i++) {
        close(fds[i]);
        free(names[i]);
    }
    return 0;
}
