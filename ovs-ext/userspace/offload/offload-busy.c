/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "ovs-ext/userspace/offload/offload-busy.h"

#include "dp-packet.h"
#include "ovs-thread.h"
#include "random.h"
#include "timeval.h"

#define MIN_STRIDE 16
#define MAX_STRIDE 65536
#define SAMPLE_USEC 64

#define N_SLOTS 16384
#define MIN_SAMPLES 4
#define WINDOW_MSEC 8000

struct sampler {
    uint32_t stride; /* The mean of the packets from one sample to the next. */
    uint32_t n_to_skip;
    long long int last_usec;
};

DEFINE_STATIC_PER_THREAD_DATA(struct sampler, sampler, {.stride = MIN_STRIDE});

static struct slot {
    uint32_t hash;
    uint32_t n_samples;
    uint64_t n_packets;
    long long int since;
} slots[N_SLOTS];

/* Returns a packet of 'batch' and stores in '*weight' how many packets it
 * stands for, or returns NULL if no sample is due. */
struct dp_packet *
offload_busy_pick(const struct dp_packet_batch *batch, long long int now_usec,
                  uint32_t *weight)
{
    struct sampler *s = sampler_get();
    size_t n = dp_packet_batch_size(batch);
    struct dp_packet *packet = NULL;

    if (s->n_to_skip < n) {
        packet = batch->packets[s->n_to_skip];
        *weight = s->stride;

        s->stride = now_usec - s->last_usec < SAMPLE_USEC
                        ? MIN(s->stride * 2, MAX_STRIDE)
                        : MAX(s->stride / 2, MIN_STRIDE);
        s->last_usec = now_usec;
        s->n_to_skip += 1 + random_uint32() % (2 * s->stride - 1);
    }
    s->n_to_skip -= MIN(s->n_to_skip, n);
    return packet;
}

/* Counts a sample of the QoS flow with 'hash'.  If it is time to offload that
 * QoS flow, returns a low estimate of its packets a second, otherwise 0.  That
 * time comes whenever the count has doubled, so a QoS flow that cannot be
 * offloaded is tried ever more seldom. */
uint64_t
offload_busy_count(uint32_t hash, uint32_t weight)
{
    struct slot *slot = &slots[hash % N_SLOTS];
    long long int now = time_msec();

    if (!slot->n_samples || now - slot->since > WINDOW_MSEC) {
        *slot = (struct slot) {.hash = hash, .since = now};
    } else if (slot->hash != hash) {
        slot->n_packets -= slot->n_packets / slot->n_samples--;
        return 0;
    }
    slot->n_samples++;
    slot->n_packets += weight;
    return slot->n_samples >= MIN_SAMPLES && is_pow2(slot->n_samples)
               ? slot->n_packets * 1000 / (now - slot->since + 1000)
               : 0;
}

/* Clears the count of a QoS flow that has been offloaded. */
void
offload_busy_forget(uint32_t hash)
{
    slots[hash % N_SLOTS].n_samples = 0;
}
