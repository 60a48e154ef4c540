/* SPDX-License-Identifier: Apache-2.0 */

/* Pairs responses with their requests.
 *
 * A request waits under a key that the protocol chooses.  After the response,
 * the request's hash stays for a while, so that a retransmission of either
 * message is recognized.  The functions count the duplicates, timeouts and
 * unmatched responses that they find. */

#ifndef LEARN_EXCHANGE_H
#define LEARN_EXCHANGE_H 1

#include "learn/context.h"

/* Limits on the requests that await a response in one "struct exchanges". */
#define EXCHANGES_MAX 65536
#define EXCHANGES_MAX_BYTES (64 << 20)
#define EXCHANGE_SECONDS 60

struct exchanges {
    struct learn_context *ctx;
    struct hmap by_key;
    struct ovs_list pending;  /* Oldest first. */
    struct ovs_list answered; /* Likewise. */
    size_t n_pending;
    size_t n_bytes;
    bool is_uncounted; /* Leaves the event counters alone. */
};

/* The key of an exchange over UDP. */
struct udp_key {
    struct prefix requester;
    struct prefix responder;
    uint16_t requester_port;
    uint16_t responder_port;
    uint32_t sequence;
};

struct udp_key udp_key_make(const struct datagram *, bool is_response,
                            uint32_t sequence);

void exchanges_init(struct exchanges *, struct learn_context *);
void exchanges_init_uncounted(struct exchanges *, struct learn_context *);
void exchanges_destroy(struct exchanges *);

bool exchanges_put_request(struct exchanges *, const void *key,
                           size_t key_size, struct cursor request);
void *exchanges_take_request(struct exchanges *, const void *key,
                             size_t key_size, size_t *request_size);
bool exchanges_peek(const struct exchanges *, const void *key, size_t key_size,
                    struct cursor *request);
void exchanges_forget(struct exchanges *, const void *key, size_t key_size);
void exchanges_expire(struct exchanges *);

#endif /* learn/exchange.h */
