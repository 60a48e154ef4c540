/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "daemon/capture/sniffer.h"

#include <errno.h>
#include <linux/capability.h>
#include <net/if.h>
#include <sys/ioctl.h>

#include "daemon/capture/backlog.h"
#include "daemon/capture/capture-filter.h"
#include "daemon/capture/fd-store.h"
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
#define NO_INTERFACE INT_MIN

struct sniffer {
    char *interface;
    struct cbpf filter;
    struct backlog *backlog;
    struct ring *ring; /* May be NULL. */
    bool is_stored;    /* systemd has the ring too. */
    bool is_idle;      /* No frame has come since sniffer_run(). */
    bool has_old_filter;
    long long int next_check;

    uint64_t n_packets;
    uint64_t n_drops;
    uint64_t n_logged_drops;

    char *error; /* NULL except during an outage. */
    uint64_t n_outages;
    long long int outage_start;
    long long int outage_msec; /* Of the outages that have ended. */

    long long int last_gap; /* The time_usec() of the last start or loss. */
};

static void
count_drops(struct sniffer *s)
{
    unsigned int n = s->ring ? ring_take_drops(s->ring) : 0;

    s->n_drops += n;
    s->last_gap = n ? time_usec() : s->last_gap;
}

static void
check_drops(struct sniffer *s)
{
    count_drops(s);

    uint64_t n = s->n_drops - s->n_logged_drops;
    if (n) {
        VLOG_WARN_RL(&rl, "%s: %" PRIu64 " packets came too fast to be read",
                     s->interface, n);
    }
    s->n_logged_drops = s->n_drops;
}

/* Begins or continues an outage because of 'error', or ends any outage if
 * 'error' is NULL.  Takes ownership of 'error'. */
static void
set_error(struct sniffer *s, char *error)
{
    if (error && !nullable_string_is_equal(s->error, error)) {
        VLOG_WARN("%s", error);
    }
    if (error && !s->error) {
        s->n_outages++;
        s->outage_start = time_msec();
    } else if (s->error && !error) {
        s->outage_msec += time_msec() - s->outage_start;
    }
    free(s->error);
    s->error = error;
}

/* Stops capturing, also for the next process.  The frames captured so far can
 * still be pulled. */
void
sniffer_close(struct sniffer *s)
{
    if (s->ring) {
        fd_store_remove(RING_NAME);
        s->is_stored = false;
        sniffer_detach(s);
    }
}

/* Leaves further frames to the next process.  The frames captured so far can
 * still be pulled. */
void
sniffer_detach(struct sniffer *s)
{
    backlog_set_ring(s->backlog, NULL);
    count_drops(s);
    ring_close(s->ring);
    s->ring = NULL;
}

/* Opens a ring, and only then closes any old one, so that no frame passes
 * between the two.  The learner ignores the few that both may capture.
 * Returns NULL, or an error for the caller to free. */
static char *
replace_ring(struct sniffer *s, int ifindex, int mtu)
{
    struct ring *ring;
    int error = ring_open(ifindex, mtu, &s->filter, &ring);

    sniffer_close(s);
    if (error == EPERM || error == EACCES) {
        return xasprintf("not permitted to capture on %s; %s", s->interface,
                         permission_has_capability(CAP_NET_RAW)
                             ? PERMISSION_POLICY
                             : "qosmapd lacks CAP_NET_RAW");
    }
    if (error) {
        return xasprintf("cannot capture on %s (%s)", s->interface,
                         ovs_strerror(error));
    }
    s->ring = ring;
    backlog_set_ring(s->backlog, s->ring);
    s->is_stored = fd_store_put(RING_NAME, ring_fd(s->ring));
    return NULL;
}

/* Sets '*ifindex' to the index of the interface 'name', or to NO_INTERFACE,
 * and '*mtu' to its MTU.  Returns NULL if frames can arrive there, or else an
 * error for the caller to free. */
static char *
find_interface(const char *name, int *ifindex, int *mtu)
{
    struct ifreq index, size, flags;

    *ifindex = RING_ANY_INTERFACE;
    *mtu = INT_MAX;
    if (!strcmp(name, "any")) {
        return NULL;
    }
    if (af_inet_ifreq_ioctl(name, &index, SIOCGIFINDEX, "SIOCGIFINDEX")
        || af_inet_ifreq_ioctl(name, &size, SIOCGIFMTU, "SIOCGIFMTU")
        || af_inet_ifreq_ioctl(name, &flags, SIOCGIFFLAGS, "SIOCGIFFLAGS")) {
        *ifindex = NO_INTERFACE;
        return xasprintf("there is no interface %s; create it, or name "
                         "another in \"learn\"",
                         name);
    }
    *ifindex = index.ifr_ifindex;
    *mtu = size.ifr_mtu;
    if (!(flags.ifr_flags & IFF_UP)) {
        return xasprintf("%s is down; run \"ip link set %s up\"", name, name);
    }
    return flags.ifr_flags & IFF_RUNNING
               ? NULL
               : xasprintf("%s has no carrier; check its other end", name);
}

/* Opens, closes or reopens the ring to suit the interface as it is now.  The
 * ring stays open while the interface is down, so as to miss nothing once it
 * is up.  'was_down' means that it has been down, however briefly. */
static void
check_interface(struct sniffer *s, bool was_down)
{
    int ifindex, mtu;
    char *error = find_interface(s->interface, &ifindex, &mtu);
    bool was_capturing = s->next_check && !s->error;

    if (ifindex == NO_INTERFACE) {
        sniffer_close(s);
    } else if (!s->ring || s->has_old_filter
               || !ring_suits(s->ring, ifindex, mtu)) {
        char *failure = replace_ring(s, ifindex, mtu);

        s->has_old_filter = was_capturing = false;
        if (failure) {
            free(error);
            error = failure;
        }
    }
    if (was_down && !error && !s->error) {
        set_error(s, xasprintf("%s was down for a moment", s->interface));
        was_capturing = false;
    }
    set_error(s, error);
    if (!error && !was_capturing) {
        s->last_gap = time_usec();
        VLOG_INFO("capturing signalling on %s", s->interface);
    }
    s->next_check = time_msec() + CHECK_MSEC;
}

/* Starts to capture for 'config', which must have an interface, with the ring
 * of the last process if possible.  This never fails: sniffer_to_json() tells
 * whether it is capturing.  Starts a thread, as backlog_create() does. */
struct sniffer *
sniffer_create(const struct learn_config *config)
{
    struct sniffer *s = xzalloc(sizeof *s);
    int fd = fd_store_claim(RING_NAME);

    s->backlog = backlog_create();
    s->ring = fd < 0 ? NULL : ring_adopt(fd);
    if (s->ring) {
        VLOG_INFO("taking over the capture of the last process");
        s->is_stored = true;
        backlog_set_ring(s->backlog, s->ring);
    } else if (fd >= 0) {
        fd_store_remove(RING_NAME);
    }
    sniffer_set_config(s, config);
    return s;
}

/* Frees 's'.  Its ring stays in the descriptor store. */
void
sniffer_destroy(struct sniffer *s)
{
    if (s) {
        backlog_destroy(s->backlog);
        ring_close(s->ring);
        free(s->filter.insns);
        free(s->interface);
        free(s->error);
        free(s);
    }
}

/* Makes 's' capture for 'config', which must have an interface. */
void
sniffer_set_config(struct sniffer *s, const struct learn_config *config)
{
    free(s->interface);
    s->interface = xstrdup(config->interface);
    free(s->filter.insns);
    s->filter = capture_filter_make(config);
    s->has_old_filter = s->ring && ring_set_filter(s->ring, &s->filter);
    check_interface(s, false);
}

/* Follows the state of the interface.  Its going down wakes poll_block() as a
 * frame does, so a run after one without frames checks for that. */
void
sniffer_run(struct sniffer *s)
{
    bool is_due = time_msec() >= s->next_check;
    bool was_down =
        (s->is_idle || is_due) && s->ring && ring_take_link_down(s->ring);

    if (is_due) {
        check_drops(s);
    }
    if (is_due || was_down) {
        check_interface(s, was_down);
    }
    s->is_idle = true;
}

/* As backlog_pull(). */
bool
sniffer_pull(struct sniffer *s, struct frame *f)
{
    if (!backlog_pull(s->backlog, f)) {
        return false;
    }
    s->is_idle = false;
    s->n_packets++;
    return true;
}

void
sniffer_wait(const struct sniffer *s, bool wants_frames)
{
    if (wants_frames) {
        backlog_wait(s->backlog);
    }
    poll_timer_wait_until(s->next_check);
}

/* Returns the time_usec() since which 's' knows of no missed frame. */
long long int
sniffer_whole_since(const struct sniffer *s)
{
    return s->error ? time_usec() : s->last_gap;
}

/* Returns true if the capture may pass to another process. */
bool
sniffer_is_stored(const struct sniffer *s)
{
    return s->is_stored;
}

struct json *
sniffer_to_json(struct sniffer *s)
{
    struct json *json = json_object_create();
    long long int outage_msec =
        s->outage_msec + (s->error ? time_msec() - s->outage_start : 0);

    count_drops(s);
    json_object_put_string(json, "interface", s->interface);
    json_put_text(json, "error", s->error);
    json_put_count(json, "packets", s->n_packets);
    json_put_count(json, "dropped_packets", s->n_drops);
    json_put_count(json, "outages", s->n_outages);
    json_put_count(json, "outage_seconds", DIV_ROUND_UP(outage_msec, 1000));
    return json;
}
