/* SPDX-License-Identifier: Apache-2.0 */

/* A libFuzzer target for the reader of pcap and pcapng files.  The blocks must
 * add up to the file, and each packet must lie within its block. */

#include <config.h>

#include "learn/link.h"
#include "capture/block.h"
#include "util.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static void
check_packet(const struct block *block)
{
    ovs_assert(block->packet >= block->data);
    ovs_assert(block->packet + block->captured <= block->data + block->size);
    ovs_assert(block->captured <= block->length && block->usec >= 0);

    /* The copy lets the sanitizer see a read beyond the packet. */
    uint8_t *copy = xmemdup(block->packet, block->captured);
    struct cursor ip = link_get_ip(link_find(block->link_type),
                                   cursor_over(copy, block->captured));
    ovs_assert(
        !ip.size
        || (ip.data >= copy && ip.data + ip.size <= copy + block->captured));
    free(copy);
}

int
LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct capture capture = {
        .file = fmemopen(CONST_CAST(uint8_t *, data), size, "rb")};
    struct block block = {.size = 0};
    size_t ofs = 0;
    char *error;

    while (!(error = capture_read(&capture, &block)) && block.size) {
        ovs_assert(block.size <= size - ofs);
        ovs_assert(!memcmp(block.data, data + ofs, block.size));
        ofs += block.size;
        if (block.packet) {
            check_packet(&block);
        }
    }
    ovs_assert(error || ofs == size);

    free(error);
    free(block.data);
    capture_destroy(&capture);
    fclose(capture.file);
    return 0;
}
