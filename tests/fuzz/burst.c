/* SPDX-License-Identifier: Apache-2.0 */

/* A libFuzzer target that compares the burst path with the ordinary one.
 *
 * An input is the fields of two masks, 8 bytes each, and then a series of
 * records: flags(1), a length(2), and an Ethernet frame of that many bytes. */

#include <config.h>

#include "dp-packet.h"
#include "lib/cursor.h"
#include "tests/unit/ovs-ext/burst-model.h"

enum {
    F_SESSIONS = 0x03,
    F_CHANGE = 0x10,
    F_REMOVE = 0x20,
    F_OTHER_PORT = 0x40,
};

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

/* The first burst makes a flow, the next widens the keys, and the third makes
 * a shortcut for the last to take. */
static void
take_frame(struct model *m, uint8_t flags, struct cursor frame)
{
    model_set_sessions(flags & F_SESSIONS);
    if (flags & F_CHANGE) {
        (flags & F_REMOVE ? model_remove_flows : model_change_actions)(m);
    }
    for (int i = 0; i < 4; i++) {
        struct dp_packet_batch batch;

        dp_packet_batch_init_packet(&batch, dp_packet_clone_data_with_headroom(
                                                frame.data, frame.size, 2));
        model_receive(m, &batch, flags & F_OTHER_PORT ? 17 : 1);
    }
}

int
LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct cursor input = cursor_over(data, size);
    uint64_t gtpu_fields = cursor_uint(&input, 8);
    struct model *m = model_create(gtpu_fields, cursor_uint(&input, 8));

    while (input.size) {
        uint8_t flags = cursor_u8(&input);
        size_t length = cursor_u16(&input);
        struct cursor frame = cursor_take(&input, MIN(length, input.size));

        if (frame.size) {
            take_frame(m, flags, frame);
        }
    }
    model_destroy(m);
    return 0;
}
