/* SPDX-License-Identifier: Apache-2.0 */

/* Runs the marker without a switch, for its benchmark.
 *
 *   marker-driver attach DEVICE [PROFILE [N [FLOWS]]]
 *       Puts the marker, or else a program that does nothing, on the ingress
 *       of DEVICE.  It has N tunnels to 192.0.2.10, with TEIDs from 1,
 *       each of one flow or of FLOWS.
 *
 *   marker-driver send DEVICE SIZE N [OTHER] < FRAMES
 *       Sends N of the frames of SIZE bytes, round and round, and prints the
 *       nanoseconds that each took: in all, or in the program on OTHER. */

#include <config.h>

#include <bpf/bpf.h>
#include <errno.h>
#include <linux/if_packet.h>
#include <linux/pkt_cls.h>
#include <sys/socket.h>
#include <unistd.h>

#include "cli/load.h"
#include "openvswitch/dynamic-string.h"
#include "switch/bpf/filter.h"
#include "switch/bpf/marker.h"
#include "switch/sink.h"
#include "timeval.h"
#include "util.h"

#define BURST 64

static struct device
get_device(const char *name)
{
    struct device device;

    if (!device_get(name, &device)) {
        ovs_fatal(0, "no device %s", name);
    }
    return device;
}

static unsigned int
get_number(const char *text)
{
    unsigned int n;

    if (!str_to_uint(text, 10, &n)) {
        ovs_fatal(0, "%s is no number", text);
    }
    return n;
}

static void
add_tunnels(struct marker *marker, unsigned int n, unsigned int n_flows)
{
    static struct tunnel_spec spec = {
        .id.address = {[10] = 0xff, 0xff, 192, 0, 2, 10},
        .direction = SESSION_UPLINK,
        .entries = {{.qfi = SESSION_ANY_QFI}}};
    struct sink *sink = marker_sink_create(marker);

    spec.n_entries = MIN(n_flows, TUNNEL_MAX_ENTRIES);
    sink->class->begin_sync(sink, 1);
    for (spec.id.teid = 1; spec.id.teid <= n; spec.id.teid++) {
        spec.entries[0].qi = 1 + spec.id.teid % 9;
        sink->class->set(sink, &spec);
    }
    sink->class->end_batch(sink, NULL, 0);
    if (sink->error) {
        ovs_fatal(0, "%s", sink->error);
    }
    sink->class->destroy(sink);
}

static int
load_marker(const char *profile, unsigned int n_tunnels, unsigned int n_flows)
{
    struct ds messages = DS_EMPTY_INITIALIZER;
    struct layout layout = LAYOUT_DEFAULT;
    struct marker *marker;
    struct loaded loaded;

    layout.target = TARGET_OVS_BPF;
    if (!load_program(profile, &layout, &loaded, &messages)) {
        ovs_fatal(0, "%s", ds_cstr(&messages));
    }

    char *error = marker_load(loaded.program->image, NULL, &marker);
    if (error) {
        ovs_fatal(0, "%s", error);
    }
    add_tunnels(marker, n_tunnels, n_flows);
    return marker->fd;
}

static int
load_nothing(void)
{
    static const struct bpf_insn code[] = {
        {.code = BPF_ALU64 | BPF_MOV | BPF_K, .imm = TC_ACT_UNSPEC},
        {.code = BPF_JMP | BPF_EXIT}};

    return bpf_prog_load(BPF_PROG_TYPE_SCHED_CLS, "nothing", "Apache-2.0",
                         code, ARRAY_SIZE(code), NULL);
}

static void
attach(struct device device, int fd)
{
    struct filter filter;

    filter_get(&device, &filter);

    int error =
        filter_put(&device, &filter, fd, &(struct filter_label){"none", 0});
    if (error) {
        ovs_fatal(error, "cannot attach");
    }
}

static void
send_frames(struct device device, size_t size, unsigned int n)
{
    struct sockaddr_ll to = {AF_PACKET, .sll_ifindex = device.ifindex};
    int fd = socket(AF_PACKET, SOCK_RAW, 0);
    struct ds frames = DS_EMPTY_INITIALIZER;
    struct mmsghdr msgs[BURST];
    struct iovec iovs[BURST];

    if (!load_file("-", &frames, &frames) || frames.length < size
        || bind(fd, (struct sockaddr *) &to, sizeof to)) {
        ovs_fatal(errno, "cannot send");
    }
    for (size_t at = 0; n;) {
        unsigned int burst = MIN(n, BURST);

        for (size_t i = 0; i < burst; i++) {
            iovs[i] = (struct iovec){frames.string + at, size};
            msgs[i].msg_hdr =
                (struct msghdr){.msg_iov = &iovs[i], .msg_iovlen = 1};
            at = at + 2 * size <= frames.length ? at + size : 0;
        }
        if (sendmmsg(fd, msgs, burst, 0) != (int) burst) {
            ovs_fatal(errno, "cannot send");
        }
        n -= burst;
    }
    ds_destroy(&frames);
    close(fd);
}

static struct bpf_prog_info
get_info(struct device device)
{
    struct bpf_prog_info info;
    uint32_t size = sizeof info;
    struct filter filter;

    memset(&info, 0, size);
    filter_get(&device, &filter);
    if (bpf_obj_get_info_by_fd(bpf_prog_get_fd_by_id(filter.marker_id), &info,
                               &size)) {
        ovs_fatal(errno, "no program on %s", device.name);
    }
    return info;
}

/* The kernel times programs for as long as this process lasts. */
static double
time_program(struct device from, size_t size, unsigned int n, struct device on)
{
    struct bpf_prog_info before = get_info(on);

    if (bpf_enable_stats(BPF_STATS_RUN_TIME) < 0) {
        ovs_fatal(errno, "cannot time BPF programs");
    }
    send_frames(from, size, n);

    struct bpf_prog_info after = get_info(on);
    return (double) (after.run_time_ns - before.run_time_ns)
           / (double) (after.run_cnt - before.run_cnt);
}

static double
time_path(struct device from, size_t size, unsigned int n)
{
    long long int start = time_usec();

    send_frames(from, size, n);
    return 1e3 * (double) (time_usec() - start) / n;
}

int
main(int argc, char *argv[])
{
    set_program_name(argv[0]);
    if (argc >= 3 && argc <= 6 && !strcmp(argv[1], "attach")) {
        attach(get_device(argv[2]),
               argc == 3
                   ? load_nothing()
                   : load_marker(argv[3], argc > 4 ? get_number(argv[4]) : 0,
                                 argc > 5 ? get_number(argv[5]) : 1));
    } else if (argc >= 5 && argc <= 6 && !strcmp(argv[1], "send")) {
        struct device from = get_device(argv[2]);
        unsigned int size = get_number(argv[3]);
        unsigned int n = get_number(argv[4]);

        printf("%.1f\n", argc == 6
                             ? time_program(from, size, n, get_device(argv[5]))
                             : time_path(from, size, n));
    } else {
        ovs_fatal(0, "see the top of marker-driver.c for its usage");
    }
    return 0;
}
