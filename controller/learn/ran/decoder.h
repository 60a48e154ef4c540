/* SPDX-License-Identifier: Apache-2.0 */

/* Decodes a message of NGAP or S1AP, given that protocol's tables.
 *
 * The two share their outer layers: a PDU with a procedure code, and in it a
 * list of IEs (TS 38.413 9.4.3, TS 36.413 9.3.2). */

#ifndef LEARN_RAN_DECODER_H
#define LEARN_RAN_DECODER_H 1

#include "learn/ran/message.h"
#include "learn/ran/per.h"

enum {
    FROM_RAN = 1 << 0,

    /* The IDs that a message must have. */
    CORE_ID = 1 << 1,
    RAN_ID = 1 << 2,
    IDS = CORE_ID | RAN_ID,

    FIRST_PROTOCOL_FLAG = 1 << 3, /* The rest are for a protocol's own use. */
};

/* Fills in a transfer that is all zeros. */
typedef void ran_transfer_reader(struct per *, struct ran_transfer *);

/* A message that the learner needs. */
struct ran_format {
    uint8_t code; /* The procedure code. */
    enum ran_procedure procedure;
    enum ran_kind kind;
    unsigned int flags;

    /* The IE IDs of the message's lists of sessions, or 0. */
    uint16_t dropped;
    uint16_t sessions;
    ran_transfer_reader *read_transfer;
};

struct ran_decoder {
    uint16_t sctp_port;
    uint32_t sctp_ppid;

    const struct ran_format *formats;
    size_t n_formats;

    /* Reads the value of the IE 'id' into the message, or ignores it. */
    void (*read_ie)(struct per *, uint16_t id, const struct ran_format *,
                    struct ran_message *);
};

const char *ran_decode(const struct ran_decoder *, struct cursor,
                       struct ran_message *) OVS_WARN_UNUSED_RESULT;
bool ran_is_from_ran(const struct ran_decoder *, struct cursor);

#endif /* learn/ran/decoder.h */
