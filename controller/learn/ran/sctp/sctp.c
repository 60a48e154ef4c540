/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "learn/ran/sctp/sctp.h"

#include "util.h"

#define CHUNK_HEADER_SIZE 4

enum {
    CHUNK_DATA = 0,
    CHUNK_SACK = 3,
    CHUNK_I_DATA = 64,
};

enum {
    DATA_LAST = 1 << 0,
    DATA_FIRST = 1 << 1,
    DATA_UNORDERED = 1 << 2,
};

/* A DATA or I-DATA chunk. */
struct data {
    struct sctp_chunk_id id;
    bool is_first;
    bool is_last;
    struct sctp_fragment_key key;
    bool has_ppid;
    uint32_t ppid;
    struct cursor payload;
};

void
sctp_init(struct sctp *sctp, struct learn_context *ctx, uint16_t port,
          uint32_t ppid, sctp_deliver *deliver, void *aux)
{
    *sctp = (struct sctp){ctx, port, ppid, .deliver = deliver, .aux = aux};
    sctp_associations_init(&sctp->associations, ctx);
    sctp_fragments_init(&sctp->fragments, ctx);
}

void
sctp_destroy(struct sctp *sctp)
{
    sctp_associations_destroy(&sctp->associations);
    sctp_fragments_destroy(&sctp->fragments);
}

void
sctp_expire(struct sctp *sctp)
{
    sctp_associations_expire(&sctp->associations);
    sctp_fragments_expire(&sctp->fragments);
}

static bool
has_our_port(const struct sctp *sctp, const struct datagram *d)
{
    return d->src_port == sctp->port || d->dst_port == sctp->port;
}

/* Returns true if a chunk of 'd' with 'ppid' carries our protocol.  Some
 * senders put the PPID in host byte order, and some leave it 0. */
static bool
is_ours(const struct sctp *sctp, const struct datagram *d, uint32_t ppid)
{
    return ppid == sctp->ppid || ppid == sctp->ppid << 24
           || (!ppid && has_our_port(sctp, d));
}

/* Decodes the value 'c' of a DATA or I-DATA chunk.  Returns false if the chunk
 * has no payload. */
static bool
decode_data(uint8_t type, uint8_t flags, struct cursor c, struct data *data)
{
    uint32_t tsn = cursor_u32(&c);

    *data = (struct data){.is_first = flags & DATA_FIRST,
                          .is_last = flags & DATA_LAST};
    data->key.stream = cursor_u16(&c) | (flags & DATA_UNORDERED) << 16;
    cursor_skip(&c, 2); /* Stream sequence number, or reserved. */
    if (type == CHUNK_I_DATA) {
        data->key.message = cursor_u32(&c);
    }

    data->has_ppid = type == CHUNK_DATA || data->is_first;
    if (data->has_ppid) {
        data->ppid = cursor_u32(&c);
        data->key.index = type == CHUNK_DATA ? tsn : 0;
    } else {
        data->key.index = cursor_u32(&c);
    }
    data->id = sctp_chunk_id_make(tsn, c);
    data->payload = c;
    return c.size;
}

/* Returns the endpoint that sent 'data', starting an association if necessary.
 * Returns NULL if the chunk is not known to be of our protocol. */
static struct sctp_endpoint *
get_sender(struct sctp *sctp, const struct datagram *d, uint32_t tag,
           const struct data *data)
{
    struct sctp_associations *all = &sctp->associations;

    if (data->has_ppid && !is_ours(sctp, d, data->ppid)) {
        return NULL;
    }

    struct sctp_endpoint *s = sctp_endpoint_find(all, d, tag, &data->id);
    s = s ? s : sctp_endpoint_join(all, d, tag);
    return s || !(data->has_ppid || has_our_port(sctp, d))
               ? s
               : sctp_endpoint_create(all, d, tag);
}

static void
take_data(struct sctp *sctp, const struct datagram *d, uint32_t tag,
          struct data *data)
{
    struct sctp_endpoint *s = get_sender(sctp, d, tag, data);

    if (!s) {
        return;
    }
    if (!sctp_endpoint_take_chunk(s, &data->id)) {
        learn_count(sctp->ctx, LEARN_DUPLICATE);
    } else if (data->is_first && data->is_last) {
        sctp->deliver(sctp->aux, d, s, data->payload);
    } else {
        size_t size;

        data->key.sender = s->serial;

        void *message =
            sctp_fragments_add(&sctp->fragments, &data->key, data->is_first,
                               data->is_last, data->payload, &size);
        if (message) {
            sctp->deliver(sctp->aux, d, s, cursor_over(message, size));
            free(message);
        }
    }
}

/* Takes the next chunk from 'c'.  Returns false if it is malformed. */
static bool
take_chunk(struct sctp *sctp, const struct datagram *d, uint32_t tag,
           struct cursor *c)
{
    uint8_t type = cursor_u8(c);
    uint8_t flags = cursor_u8(c);
    size_t length = cursor_u16(c);
    struct cursor value = cursor_take(c, length - CHUNK_HEADER_SIZE);
    struct data data;

    if (c->overrun) {
        return false;
    }
    cursor_skip(c, MIN(PAD_SIZE(length, 4), c->size));

    if (type == CHUNK_DATA || type == CHUNK_I_DATA) {
        if (!decode_data(type, flags, value, &data)) {
            return false;
        }
        take_data(sctp, d, tag, &data);
    } else if (!sctp_endpoint_find(&sctp->associations, d, tag, NULL)
               && type == CHUNK_SACK) {
        /* A SACK returns on the path that the DATA came by.  The DATA of the
         * SACK's sender may take another path. */
        sctp_endpoint_join(&sctp->associations, d, tag);
    }
    return true;
}

void
sctp_input(struct sctp *sctp, const struct datagram *d)
{
    struct cursor c = d->payload;
    uint32_t tag = cursor_u32(&c);
    bool ok;

    cursor_skip(&c, 4); /* Checksum. */
    do {
        ok = take_chunk(sctp, d, tag, &c);
    } while (ok && c.size);

    if (!ok
        && (has_our_port(sctp, d)
            || sctp_endpoint_find(&sctp->associations, d, tag, NULL))) {
        learn_malformed(sctp->ctx, d, "an SCTP chunk's length is wrong");
    }
}
