/* SPDX-License-Identifier: Apache-2.0 */

/* Pairs responses with their requests.
 *
 * A request waits under a key that the protocol chooses.  After the response,
 * the request's hash stays for a while, so that a retransmission of either
 * message is recognized.  The functions count the duplicates, timeouts and
 * unmatched responses that they find.
 *
 * A protocol over UDP begins each key with a "struct udp_key", and calls:
 *
 *   - For a request: exchanges_put_request(), and once it has dealt with the
 *     request, exchanges_retry_responses().
 *
 *   - For a response: exchanges_pair(), and if that finds the request,
 *     exchanges_take_request().
 *
 * Then a response may also come before its request, or show other addresses
 * and ports than its request, as it does across a NAT. */

#ifndef LEARN_EXCHANGE_H
#define LEARN_EXCHANGE_H 1

#include "learn/context.h"
#include "lib/flat-index.h"
#include "openvswitch/hmap.h"

/* Limits on the requests that await a response in one "struct exchanges". */
#define EXCHANGES_MAX 65536
#define EXCHANGES_MAX_BYTES (64 << 20)
#define EXCHANGE_SECONDS 60

/* Limits on the responses that await a request. */
#define EARLY_RESPONSES_MAX 4096
#define EARLY_RESPONSES_MAX_BYTES (4 << 20)
#define EARLY_RESPONSE_SECONDS 2

/* The functions that a protocol over UDP provides. */
struct exchange_class {
    /* Processes a datagram, as in "struct protocol". */
    void (*input)(void *aux, const struct datagram *);

    /* Returns true if identifiers show that the message in 'response' answers
     * 'request', which waits under 'key'.  The two have the same 'sequence',
     * but not the same key.  NULL if the protocol has no such
     * identifiers. */
    bool (*is_answer)(void *aux, const void *key, struct cursor request,
                      const struct datagram *response);
};

struct exchanges {
    struct learn_context *ctx;
    struct flat_index by_key;
    struct ovs_list pending;  /* Oldest first. */
    struct ovs_list answered; /* Likewise. */
    size_t n_pending;
    size_t n_bytes;
    bool is_uncounted; /* Leaves the event counters alone. */

    /* Only for UDP. */
    const struct exchange_class *class;
    void *aux;
    struct flat_index by_sequence;
    struct hmap early_by_sequence;
    struct ovs_list early; /* Oldest first. */
    size_t n_early_bytes;
    struct early_response *retried; /* The one that 'class->input' has. */
};

/* The key of an exchange over UDP. */
struct udp_key {
    struct prefix requester;
    struct prefix responder;
    uint16_t requester_port;
    uint16_t responder_port;
    uint32_t sequence; /* With the procedure, if that is needed. */
};

enum exchange_pairing {
    EXCHANGE_UNPAIRED, /* No request waits. */
    EXCHANGE_REPEATED, /* The request has been answered already. */
    EXCHANGE_PAIRED,

    /* Paired, but the same two messages have also passed between other
     * addresses or ports.  Either the mirror shows both sides of a NAT, or two
     * pairs of nodes have chosen the same numbers. */
    EXCHANGE_PAIRED_AGAIN,
};

struct udp_key udp_key_make(const struct datagram *, bool is_response,
                            uint32_t sequence);
bool udp_key_shares_node(const struct udp_key *,
                         const struct datagram *response);

void exchanges_init(struct exchanges *, struct learn_context *);
void exchanges_init_udp(struct exchanges *, struct learn_context *,
                        const struct exchange_class *, void *aux);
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

enum exchange_pairing exchanges_pair(struct exchanges *, void *key,
                                     size_t key_size, const struct datagram *,
                                     struct cursor response,
                                     struct cursor *request);
void exchanges_retry_responses(struct exchanges *, const struct udp_key *);

#endif /* learn/exchange.h */
