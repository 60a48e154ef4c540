/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include <sys/mman.h>
#include <unistd.h>

#include "capture/capture.h"
#include "policy/policy.h"
#include "random.h"
#include "replay/frame.h"
#include "tests/unit/unit.h"

#define PACKET                                                       \
    "45000024 00000000 40110000 c0000201 c000020a 08680868 00100000" \
    "30ff0000 00000001"

/* A big-endian section with a simple and an obsolete packet block, then a
 * little-endian one with an enhanced one.  All are raw IP. */
static const char pcapng[] =
    "0a0d0d0a 0000001c 1a2b3c4d 00010000 ffffffffffffffff 0000001c"
    "00000001 00000014 00650000 00000000 00000014"
    "00000003 00000034 00000024" PACKET "00000034"
    "00000002 00000044 00000005 0000000000000000 00000024 00000030" PACKET
    "00000044"
    "0a0d0d0a 1c000000 4d3c2b1a 01000000 ffffffffffffffff 1c000000"
    "01000000 14000000 e4000000 00000000 14000000"
    "06000000 44000000 00000000 0000000000000000 24000000 24000000" PACKET
    "44000000";

/* Returns how many of the packets are GTP-U, or -1 after an error. */
static int
read_all(uint8_t *data, size_t size)
{
    int fd = memfd_create("capture", 0);
    char *name = xasprintf("/dev/fd/%d", fd);
    struct capture *capture;
    struct profile profile = {.sees_encap = false};
    struct policy policy = {.profile = &profile};
    struct block block = {.data = NULL};
    struct frame frame = {.captured = 0};
    size_t ofs = 0;
    int n_gtpu = 0;

    assert_int_equal(write(fd, data, size), size);

    char *error = capture_open(&name, 1, NULL, &capture);
    while (!error && !(error = capture_read_block(capture, &block))
           && block.size) {
        if (block.packet && !frame_from_block(&frame, &block, &policy)) {
            frame_to_block(&frame, &block);
            n_gtpu += frame.flow.gtpu.valid;
        }
        assert_memory_equal(block.data, data + ofs, block.size);
        ofs += block.size;
    }
    assert_true(error || capture->files[0].is_cut_off == (ofs < size));
    n_gtpu = error ? -1 : n_gtpu;

    frame_destroy(&frame);
    svec_clear(&capture->warnings);
    capture_close(capture);
    block_destroy(&block);
    close(fd);
    free(name);
    free(error);
    return n_gtpu;
}

TEST(pcapng_has_three_kinds_of_packet_and_two_byte_orders)
{
    size_t size;
    uint8_t *data = from_hex(pcapng, &size);

    assert_int_equal(read_all(data, size), 3);
    assert_int_equal(read_all(data, size - 1), 2);
    free(data);
}

TEST(damaged_capture_gives_an_error_or_its_whole_blocks)
{
    for (int i = 0; i < 10000; i++) {
        size_t size;
        uint8_t *data = from_hex(pcapng, &size);

        mutate(data, size);
        read_all(data, size - (i % 4 ? 0 : random_range((int) size)));
        free(data);
    }
}

int
test_capture(void)
{
    const struct CMUnitTest capture_tests[] = {
        cmocka_unit_test(pcapng_has_three_kinds_of_packet_and_two_byte_orders),
        cmocka_unit_test(damaged_capture_gives_an_error_or_its_whole_blocks),
    };

    return cmocka_run_group_tests(capture_tests, NULL, NULL);
}
