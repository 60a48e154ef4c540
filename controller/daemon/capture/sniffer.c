/* SPDX-License-Identifier: Apache-2.0 */

/* On Linux, libpcap either hands over blocks of 256 kB on a timer, which is
 * late and spends a block on each tick, or each packet at once, in a slot as
 * large as the largest packet.  A second's worth of slots for any packet would
 * take gigabytes.  So there are three captures, with many small slots and few
 * large ones, whose filters share out the packets by length.  Their timestamps
 * put them back in order. */

#include <config.h>

#include "daemon/capture/sniffer.h"

#include <linux/capability.h>
#include <net/if.h>
#include <pcap/pcap.h>
#include <sys/ioctl.h>

#include "daemon/capture/capture-filter.h"
#include "learn/link.h"
#include "lib/json-put.h"
#include "lib/permission.h"
#include "openvswitch/poll-loop.h"
#include "openvswitch/vlog.h"
#include "profile/learn.h"
#include "socket-util.h"
#include "timeval.h"
#include "util.h"

VLOG_DEFINE_THIS_MODULE(sniffer);

static struct vlog_rate_limit rl = VLOG_RATE_LIMIT_INIT(1, 5);

#define CHECK_MSEC 1000
#define BATCH_SIZE 256

#define SLOT_OVERHEAD 128 /* Room for the kernel's header, */
#define LINK_OVERHEAD 32  /* and for what libpcap adds after the filter. */

/* About 80 MB in all. */
static const struct ring_size {
    int slot_size;
    int n_slots;
} ring_sizes[] = {
    {2 << 10, 24576}, /* Ordinary frames. */
    {16 << 10, 1024}, /* Jumbo frames. */
    {128 << 10, 64},  /* What segmentation and receive offloads make. */
};
#define N_RINGS ARRAY_SIZE(ring_sizes)

struct ring {
    pcap_t *pcap;
    struct cbpf filter;
    unsigned int n_drops; /* libpcap's count of drops when last read. */

    /* The packet that has been read but not yet passed on, or NULL. */
    struct pcap_pkthdr *header;
    const uint8_t *packet;
};

/* The interface's identity.  If either member changes, the captures must be
 * reopened: libpcap may have sized their slots by the MTU. */
struct device {
    int index;
    int mtu;
};

struct sniffer {
    const struct learn_config *config;
    char *interface;
    char *error; /* NULL while the rings are open. */
    long long int next_check;

    struct device device;
    const struct link *link;
    struct ring rings[N_RINGS];
    size_t last_ring; /* The ring that the last packet came from. */

    uint64_t n_packets;
    uint64_t n_drops;
};

static int
get_snap_length(size_t ring)
{
    return ring_sizes[ring].slot_size - SLOT_OVERHEAD;
}

/* Sets the filter of ring 'i' to the signalling packets whose length suits
 * that ring.  Returns false on failure, which pcap_geterr() describes. */
static bool
set_filter(struct sniffer *s, size_t i)
{
    struct range lengths = {
        i > 0 ? get_snap_length(i - 1) - LINK_OVERHEAD + 1 : 0,
        i < N_RINGS - 1 ? get_snap_length(i) - LINK_OVERHEAD : INT32_MAX,
    };
    struct cbpf new = capture_filter_make(s->link, s->config, lengths);
    struct ring *ring = &s->rings[i];

    /* libpcap lets no packet in for a moment while it changes a filter. */
    bool is_same =
        ring->filter.insns && new.n == ring->filter.n
        && !memcmp(new.insns, ring->filter.insns, new.n * sizeof *new.insns);
    free(ring->filter.insns);
    ring->filter = new;
    return is_same
           || !pcap_setfilter(ring->pcap,
                              &(struct bpf_program) {new.n, new.insns});
}

static char *
describe_failure(const struct sniffer *s, const char *why)
{
    return xasprintf("cannot capture on %s (%s)", s->interface, why);
}

/* Opens the capture for ring 'i'.  Returns NULL, or an error for the caller to
 * free. */
static char *
open_ring(struct sniffer *s, size_t i)
{
    char why[PCAP_ERRBUF_SIZE];
    pcap_t *pcap = s->rings[i].pcap = pcap_create(s->interface, why);

    if (!pcap) {
        return describe_failure(s, why);
    }
    if (pcap_set_promisc(pcap, true) || pcap_set_immediate_mode(pcap, true)
        || pcap_set_tstamp_precision(pcap, PCAP_TSTAMP_PRECISION_NANO)
        || pcap_set_snaplen(pcap, get_snap_length(i))
        || pcap_set_buffer_size(pcap,
                                ring_sizes[i].n_slots * get_snap_length(i))) {
        return describe_failure(s, "libpcap refuses the capture's settings");
    }

    int status = pcap_activate(pcap);
    if (status == PCAP_ERROR_PERM_DENIED
        || status == PCAP_ERROR_PROMISC_PERM_DENIED) {
        return xasprintf("not permitted to capture on %s; %s", s->interface,
                         permission_has_capability(CAP_NET_RAW)
                             ? PERMISSION_POLICY
                             : "qosmapd lacks CAP_NET_RAW");
    }
    if (status < 0) {
        return describe_failure(s, *pcap_geterr(pcap)
                                       ? pcap_geterr(pcap)
                                       : pcap_statustostr(status));
    }

    s->link = link_find(pcap_datalink(pcap));
    if (!s->link) {
        return xasprintf("%s has link type %d, which is not supported; name "
                         "an Ethernet or IP interface, or \"any\"",
                         s->interface, pcap_datalink(pcap));
    }
    if (!set_filter(s, i)) {
        return describe_failure(s, pcap_geterr(pcap));
    }
    return pcap_setnonblock(pcap, true, why) ? describe_failure(s, why) : NULL;
}

/* Returns how many packets 'ring' has dropped since its 'n_drops' was
 * updated. */
static unsigned int
get_new_drops(const struct ring *ring)
{
    struct pcap_stat stats;

    return ring->pcap && !pcap_stats(ring->pcap, &stats)
               ? stats.ps_drop - ring->n_drops
               : 0;
}

static void
count_drops(struct sniffer *s)
{
    uint64_t before = s->n_drops;

    for (size_t i = 0; i < N_RINGS; i++) {
        unsigned int n = get_new_drops(&s->rings[i]);

        s->rings[i].n_drops += n;
        s->n_drops += n;
    }
    if (s->n_drops > before) {
        VLOG_WARN_RL(&rl, "%s: %" PRIu64 " packets came too fast to be read",
                     s->interface, s->n_drops - before);
    }
}

static void
close_rings(struct sniffer *s)
{
    count_drops(s);
    for (size_t i = 0; i < N_RINGS; i++) {
        if (s->rings[i].pcap) {
            pcap_close(s->rings[i].pcap);
            free(s->rings[i].filter.insns);
        }
    }
    memset(s->rings, 0, sizeof s->rings);
}

/* Stops capturing because of 'error', and takes ownership of 'error'. */
static void
fail(struct sniffer *s, char *error)
{
    close_rings(s);
    if (!nullable_string_is_equal(s->error, error)) {
        VLOG_WARN("%s", error);
    }
    free(s->error);
    s->error = error;
}

/* Looks up the interface 'name' into '*device'.  Returns NULL if it is up, or
 * else an error for the caller to free. */
static char *
get_device(const char *name, struct device *device)
{
    struct ifreq index, mtu, flags;

    *device = (struct device) {0, 0};
    if (!strcmp(name, "any")) {
        return NULL;
    }
    if (af_inet_ifreq_ioctl(name, &index, SIOCGIFINDEX, "SIOCGIFINDEX")
        || af_inet_ifreq_ioctl(name, &mtu, SIOCGIFMTU, "SIOCGIFMTU")
        || af_inet_ifreq_ioctl(name, &flags, SIOCGIFFLAGS, "SIOCGIFFLAGS")) {
        return xasprintf("there is no interface %s; create it, or name "
                         "another in \"learn\"",
                         name);
    }
    if (!(flags.ifr_flags & IFF_UP)) {
        return xasprintf("%s is down; run \"ip link set %s up\"", name, name);
    }
    *device = (struct device) {index.ifr_ifindex, mtu.ifr_mtu};
    return NULL;
}

/* Opens, closes or reopens the rings to suit the interface as it is now. */
static void
check_device(struct sniffer *s)
{
    struct device device;
    char *error = get_device(s->interface, &device);

    if (!error && s->rings[0].pcap && device.index == s->device.index
        && device.mtu == s->device.mtu) {
        count_drops(s);
    } else {
        close_rings(s);
        s->device = device;
        for (size_t i = N_RINGS; !error && i-- > 0;) {
            error = open_ring(s, i);
        }
        if (error) {
            fail(s, error);
        } else {
            VLOG_INFO("capturing signalling on %s", s->interface);
            free(s->error);
            s->error = NULL;
        }
    }
    s->next_check = time_msec() + CHECK_MSEC;
}

/* Returns a sniffer for the interface of 'config', which must last until
 * sniffer_set_config().  This never fails: sniffer_to_json() tells whether it
 * is capturing. */
struct sniffer *
sniffer_create(const struct learn_config *config)
{
    struct sniffer *s = xzalloc(sizeof *s);

    s->config = config;
    s->interface = xstrdup(config->interface);
    check_device(s);
    return s;
}

void
sniffer_destroy(struct sniffer *s)
{
    if (s) {
        close_rings(s);
        free(s->interface);
        free(s->error);
        free(s);
    }
}

/* Makes 's' filter for 'config', which must name the same interface and last
 * until the next call. */
void
sniffer_set_config(struct sniffer *s, const struct learn_config *config)
{
    s->config = config;
    for (size_t i = 0; !s->error && i < N_RINGS; i++) {
        if (!set_filter(s, i)) {
            fail(s, describe_failure(s, pcap_geterr(s->rings[i].pcap)));
        }
    }
}

/* Reads a packet from 'ring', unless one is already at hand.  Returns true if
 * it read a packet. */
static bool
fetch(struct sniffer *s, struct ring *ring)
{
    if (ring->header) {
        return false;
    }

    int status = pcap_next_ex(ring->pcap, &ring->header, &ring->packet);
    if (status <= 0) {
        ring->header = NULL;
    }
    if (status < 0) {
        fail(s, describe_failure(s, pcap_geterr(ring->pcap)));
    }
    return status > 0;
}

/* Returns the ring that has the earliest packet at hand, or NULL.  After it
 * reads a packet, it polls every other ring again, since an earlier packet may
 * have come in between. */
static struct ring *
find_earliest(struct sniffer *s)
{
    struct ring *best = NULL;
    size_t n_seen = 0;

    for (size_t i = s->last_ring; !s->error && n_seen < N_RINGS; i++) {
        n_seen = fetch(s, &s->rings[i % N_RINGS]) ? 1 : n_seen + 1;
    }
    for (size_t i = 0; i < N_RINGS; i++) {
        struct ring *ring = &s->rings[i];

        if (ring->header
            && (!best || timercmp(&ring->header->ts, &best->header->ts, <))) {
            best = ring;
            s->last_ring = i;
        }
    }
    return best;
}

/* Passes a batch of packets to 'cb', in the order of their arrival.  Returns
 * true if more are waiting. */
bool
sniffer_run(struct sniffer *s, sniffer_packet_cb *cb, void *aux)
{
    struct ring *ring;

    for (int n = 0; (ring = find_earliest(s)) && n < BATCH_SIZE; n++) {
        struct cursor packet = cursor_over(ring->packet, ring->header->caplen);

        cb(link_get_ip(s->link, packet), aux);
        ring->header = NULL;
        s->n_packets++;
    }
    if (time_msec() >= s->next_check) {
        check_device(s);
    }
    return ring != NULL;
}

void
sniffer_wait(const struct sniffer *s)
{
    for (size_t i = 0; !s->error && i < N_RINGS; i++) {
        if (s->rings[i].header) {
            poll_immediate_wake();
        }
        poll_fd_wait(pcap_get_selectable_fd(s->rings[i].pcap), POLLIN);
    }
    poll_timer_wait_until(s->next_check);
}

const char *
sniffer_interface(const struct sniffer *s)
{
    return s->interface;
}

struct json *
sniffer_to_json(const struct sniffer *s)
{
    struct json *json = json_object_create();
    uint64_t n_drops = s->n_drops;

    for (size_t i = 0; i < N_RINGS; i++) {
        n_drops += get_new_drops(&s->rings[i]);
    }
    json_object_put_string(json, "interface", s->interface);
    json_put_text(json, "error", s->error);
    json_put_count(json, "packets", s->n_packets);
    json_put_count(json, "dropped_packets", n_drops);
    return json;
}
