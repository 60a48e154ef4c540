/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "learn/ran/sctp/sctp.h"

#include "util.h"

#define TLV_HEADER_SIZE 4

enum {
    CHUNK_DATA = 0,
    CHUNK_INIT = 1,
    CHUNK_INIT_ACK = 2,
    CHUNK_SACK = 3,
    CHUNK_I_DATA = 64,
};

enum {
    PARAMETER_IPV4 = 5,
    PARAMETER_IPV6 = 6,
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
    uint32_t ppid; /* 0 if the chunk has none, or its sender sets none. */
    struct cursor payload;
};

/* An INIT or INIT ACK chunk. */
struct init {
    uint32_t tag; /* For the packets toward its sender. */
    struct prefix addresses[ENDPOINT_MAX_ADDRESSES];
    size_t n_addresses;
};

void
sctp_init(struct sctp *sctp, struct learn_context *ctx, uint16_t port,
          uint32_t ppid, sctp_deliver *deliver, void *aux)
{
    *sctp = (struct sctp) {ctx, port, ppid, .deliver = deliver, .aux = aux};
    sctp_associations_init(&sctp->associations, ctx);
    sctp_fragments_init(&sctp->fragments, ctx);
    exchanges_init_uncounted(&sctp->inits, ctx);
}

void
sctp_destroy(struct sctp *sctp)
{
    sctp_associations_destroy(&sctp->associations);
    sctp_fragments_destroy(&sctp->fragments);
    exchanges_destroy(&sctp->inits);
}

void
sctp_expire(struct sctp *sctp)
{
    sctp_associations_expire(&sctp->associations);
    sctp_fragments_expire(&sctp->fragments);
    exchanges_expire(&sctp->inits);
}

static bool
has_our_port(const struct sctp *sctp, const struct datagram *d)
{
    const struct learn_context *ctx = sctp->ctx;

    return d->src_port == sctp->port || d->dst_port == sctp->port
           || learn_config_names_port(ctx->config, ctx->origin, d->src_port)
           || learn_config_names_port(ctx->config, ctx->origin, d->dst_port);
}

/* Some senders put the PPID in host byte order. */
static bool
has_our_ppid(const struct sctp *sctp, const struct data *data)
{
    return data->ppid == sctp->ppid || data->ppid == sctp->ppid << 24;
}

/* Takes from 'c' the length, the value and the padding of a chunk or a
 * parameter, and returns the value. */
static struct cursor
take_value(struct cursor *c)
{
    size_t length = cursor_u16(c);
    struct cursor value = cursor_take(c, length - TLV_HEADER_SIZE);

    cursor_skip(c, MIN(PAD_SIZE(length, 4), c->size));
    return value;
}

/* Decodes the value 'c' of a DATA or I-DATA chunk.  Returns false if the chunk
 * has no payload. */
static bool
decode_data(uint8_t type, uint8_t flags, struct cursor c, struct data *data)
{
    uint32_t tsn = cursor_u32(&c);

    *data = (struct data) {.is_first = flags & DATA_FIRST,
                           .is_last = flags & DATA_LAST};
    data->key.stream = cursor_u16(&c) | (flags & DATA_UNORDERED) << 16;
    cursor_skip(&c, 2); /* Stream sequence number, or reserved. */
    if (type == CHUNK_I_DATA) {
        data->key.message = cursor_u32(&c);
    }

    if (type == CHUNK_DATA || data->is_first) {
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

    if (data->ppid && !has_our_ppid(sctp, data)) {
        return NULL;
    }

    struct sctp_endpoint *s = sctp_endpoint_find(all, d, tag, &data->id);
    s = s ? s : sctp_endpoint_join(all, d, tag);
    return s || !(data->ppid || has_our_port(sctp, d))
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

/* Decodes the value 'c' of an INIT or INIT ACK chunk.  Returns false if it is
 * malformed. */
static bool
decode_init(struct cursor c, struct init *init)
{
    memset(init, 0, sizeof *init);
    init->tag = cursor_u32(&c);
    cursor_skip(&c, 12); /* Window, numbers of streams, and initial TSN. */
    while (c.size && !c.overrun) {
        uint16_t type = cursor_u16(&c);
        struct cursor value = take_value(&c);

        if ((type == PARAMETER_IPV4 || type == PARAMETER_IPV6)
            && init->n_addresses < ENDPOINT_MAX_ADDRESSES) {
            init->addresses[init->n_addresses++] =
                cursor_address(&value, type == PARAMETER_IPV4 ? 4 : 6);
            if (value.overrun) {
                return false;
            }
        }
    }
    return !c.overrun;
}

static void
list_addresses(struct sctp_endpoint *s, const struct init *init)
{
    for (size_t i = 0; i < init->n_addresses; i++) {
        sctp_endpoint_add_address(s, &init->addresses[i], SCTP_ADDRESS_LISTED);
    }
}

/* Starts an association with the INIT ACK 'ack', which has both tags, unless
 * 'ack' is a copy. */
static void
take_init_ack(struct sctp *sctp, const struct datagram *d, uint32_t tag,
              const struct init *ack)
{
    struct sctp_associations *all = &sctp->associations;
    struct sctp_endpoint *s = sctp_endpoint_find(all, d, tag, NULL)
                                  ? NULL
                                  : sctp_endpoint_create(all, d, tag);
    struct cursor kept;
    struct init init;

    if (s) {
        sctp_endpoint_expect_answer(all, s, ack->tag);
        list_addresses(s, ack);
        if (exchanges_peek(&sctp->inits, &tag, sizeof tag, &kept)) {
            cursor_copy(&kept, &init, sizeof init);
            list_addresses(sctp_endpoint_peer(s), &init);
            exchanges_forget(&sctp->inits, &tag, sizeof tag);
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
    struct cursor value = take_value(c);
    struct data data;
    struct init init;

    if (c->overrun) {
        return false;
    }
    if (type == CHUNK_DATA || type == CHUNK_I_DATA) {
        if (!decode_data(type, flags, value, &data)) {
            return false;
        }
        take_data(sctp, d, tag, &data);
    } else if (type == CHUNK_INIT || type == CHUNK_INIT_ACK) {
        if (!has_our_port(sctp, d)) {
            return true;
        }
        if (!decode_init(value, &init)) {
            return false;
        }
        if (type == CHUNK_INIT_ACK) {
            take_init_ack(sctp, d, tag, &init);
        } else {
            exchanges_put_request(&sctp->inits, &init.tag, sizeof init.tag,
                                  cursor_over(&init, sizeof init));
        }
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
