/* SPDX-License-Identifier: Apache-2.0 */

/* Runs the marker without a switch, for its benchmark, and does to a device
 * what no tool of Debian 12 can.
 *
 *   marker-driver attach DEVICE PROFILE [N [FLOWS]]
 *       Puts the marker and the wiper on DEVICE.  The marker has N tunnels to
 *       192.0.2.10, with TEIDs from 1, each of one flow or of FLOWS.  If the
 *       profile has "enforce", each has an AMBR that no sender reaches.
 *
 *   marker-driver accept|drop DEVICE
 *       Puts a tcx program that does that to every packet first on the ingress
 *       of DEVICE.
 *
 *   marker-driver list DEVICE ingress|egress
 *       Prints the names of the tcx programs there, in the order they run.
 *
 *   marker-driver detach DEVICE
 *       Takes the marker off DEVICE, however it is attached.
 *
 *   marker-driver filter DEVICE BRIDGE PROFILE
 *       Attaches the marker of BRIDGE as a tc filter, even if there is tcx.
 *
 *   marker-driver preempt DEVICE N
 *       Claims the first N of each processor's scratch packets in the marker
 *       on DEVICE, as runs that are preempted do, and fills them with ones.
 *       Prints how many were still like that from the last time.
 *
 *   marker-driver idle DEVICE TEID
 *       Prints the seconds for which that tunnel to 192.0.2.10 has been idle.
 *
 *   marker-driver size DEVICE
 *       Prints the bytes of the maps that the marker on DEVICE refers to.
 *       Linux counts them well from 6.4 on.
 *
 *   marker-driver unclones DEVICE
 *       Prints 1 if the kernel has prefixed the marker on DEVICE with code
 *       that copies each cloned packet, or else drops it.  Otherwise prints 0.
 *
 *   marker-driver unhold DEVICE...
 *       Replaces the marker by a program that marks nothing, and that has the
 *       session table's maps as release 0.1.0 does: in no holders.
 *
 *   marker-driver send SIZE N ROUNDS FD... < FRAMES
 *       In each of ROUNDS, sends the next N of the frames of SIZE bytes on
 *       each of the sockets FD, and prints a line with the nanoseconds that a
 *       frame took on each. */

#include <config.h>

#include <bpf/bpf.h>
#include <bpf/libbpf.h>
#include <errno.h>
#include <linux/pkt_cls.h>
#include <sys/socket.h>
#include <unistd.h>

#include "openvswitch/dynamic-string.h"
#include "random.h"
#include "targets/load.h"
#include "targets/ovs-bpf/image.h"
#include "targets/ovs-bpf/install/attach-point.h"
#include "targets/ovs-bpf/install/port-map.h"
#include "targets/ovs-bpf/install/sessions.h"
#include "targets/ovs-bpf/install/tcx.h"
#include "timeval.h"
#include "util.h"

#define MAX_MAPS 64
#define UPF {[10] = 0xff, 0xff, 192, 0, 2, 10}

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
add_tunnels(struct marker *marker, unsigned int n, unsigned int n_flows,
            bool has_ambr)
{
    static struct tunnel_spec spec = {
        .id.address = UPF,
        .direction = SESSION_UPLINK,
        .burst_msec = 1000,
        .entries = {{.qfi = SESSION_ANY_QFI, .flags = ENTRY_IN_AMBR}}};
    struct session_writer *writer = marker_writer_create(marker);

    spec.n_entries = MIN(n_flows, TUNNEL_MAX_ENTRIES);
    spec.ambr.kbps = has_ambr ? 1000000 : 0;
    writer->class->begin_sync(writer, 1);
    for (spec.id.teid = 1; spec.id.teid <= n; spec.id.teid++) {
        spec.entries[0].qi = 1 + spec.id.teid % 9;
        spec.ambr.id = spec.id.teid;
        writer->class->set(writer, &spec);
    }
    writer->class->end_batch(writer, NULL, 0);
    if (writer->error) {
        ovs_fatal(0, "%s", writer->error);
    }
    writer->class->destroy(writer);
}

static const struct image *
load_image(const char *profile)
{
    struct ds messages = DS_EMPTY_INITIALIZER;
    struct target_options options = {target_from_name("ovs-bpf"),
                                     LAYOUT_DEFAULT};
    struct loaded loaded;

    if (!load_program(profile, &options, &loaded, &messages)) {
        ovs_fatal(0, "%s", ds_cstr(&messages));
    }
    return program_image(loaded.program);
}

static struct marker *
load_marker(const struct image *image, const struct device *device,
            const struct program_label *label)
{
    struct marker *marker;
    char *error = marker_load(image, NULL, &marker);

    if (error) {
        ovs_fatal(0, "%s", error);
    }
    marker_activate(marker, label);
    marker_put_port(marker, device->ifindex,
                    &(struct marker_port) {.number = 1});
    return marker;
}

/* Returns a program that only returns 'verdict'. */
static int
load_verdict(const char *name, int verdict)
{
    const struct bpf_insn code[] = {
        {.code = BPF_ALU64 | BPF_MOV | BPF_K, .imm = verdict},
        {.code = BPF_JMP | BPF_EXIT}};

    return bpf_prog_load(BPF_PROG_TYPE_SCHED_CLS, name, "Apache-2.0", code,
                         ARRAY_SIZE(code), NULL);
}

static void
check(int error)
{
    if (error) {
        ovs_fatal(error, "cannot attach");
    }
}

static void
do_attach(struct device device, int argc, char *argv[])
{
    const struct program_label label = {"none", 0};
    const struct image *image = load_image(argv[0]);
    struct marker *marker = load_marker(image, &device, &label);
    struct attach_point point;

    add_tunnels(marker, argc > 1 ? get_number(argv[1]) : 0,
                argc > 2 ? get_number(argv[2]) : 1, image->config.excess);
    attach_point_get(&point, &device, false);
    attach_point_get_qdisc(&point);
    check(attach_point_put(&point, marker, &label));
}

static void
do_filter(struct device device, const char *bridge, const char *profile)
{
    struct program_label label = {.digest = 1};
    struct filter filter;

    ovs_strzcpy(label.bridge, bridge, sizeof label.bridge);

    struct marker *marker = load_marker(load_image(profile), &device, &label);
    filter_get(&device, PROGRAM_MARKER, false, &filter);
    filter.owns_qdisc = !filter_add_qdisc(&device, QDISC_CLSACT);
    check(filter_put(&device, PROGRAM_MARKER, &filter,
                     marker->fds[PROGRAM_MARKER], &label));
}

static void
do_verdict(struct device device, int verdict)
{
    check(tcx_put(&device, PROGRAM_MARKER, &(struct filter) {.exists = false},
                  load_verdict("verdict", verdict)));
}

static void
do_list(struct device device, bool egress)
{
    /* BPF_TCX_INGRESS or BPF_TCX_EGRESS, which Linux 6.1's headers lack. */
    enum bpf_attach_type type = (enum bpf_attach_type)(46 + egress);
    uint32_t ids[64];
    uint32_t n = ARRAY_SIZE(ids);

    if (bpf_prog_query(device.ifindex, type, 0, NULL, ids, &n)) {
        ovs_fatal(errno, "cannot list the programs");
    }
    for (uint32_t i = 0; i < n; i++) {
        struct bpf_prog_info info;

        memset(&info, 0, sizeof info);
        bpf_obj_get_info_by_fd(bpf_prog_get_fd_by_id(ids[i]), &info,
                               &(uint32_t) {sizeof info});
        puts(info.name);
    }
}

static void
do_detach(struct device device)
{
    struct attach_point point;

    attach_point_get(&point, &device, false);
    check(attach_point_delete(&point));
}

/* Also stores the IDs of up to 'n' of the program's maps in 'map_ids'. */
static struct bpf_prog_info
get_info(struct device device, void *map_ids, uint32_t n)
{
    struct bpf_prog_info info;
    uint32_t size = sizeof info;
    struct attach_point h;

    memset(&info, 0, size);
    info.map_ids = (uintptr_t) map_ids;
    info.nr_map_ids = n;
    attach_point_get(&h, &device, false);

    const struct filter *f = attach_point_filter(&h, PROGRAM_MARKER);
    if (!f
        || bpf_obj_get_info_by_fd(bpf_prog_get_fd_by_id(f->program_id), &info,
                                  &size)) {
        ovs_fatal(errno, "no program on %s", device.name);
    }
    return info;
}

static void
do_preempt(struct device device, uint32_t n)
{
    uint32_t ids[MAX_MAPS] = {0};
    struct bpf_map_info map = {.name = ""};
    unsigned int n_intact = 0;
    int fd = -1;

    get_info(device, ids, ARRAY_SIZE(ids));
    for (size_t i = 0; i < ARRAY_SIZE(ids) && strcmp(map.name, "scratch") != 0;
         i++) {
        fd = bpf_map_get_fd_by_id(ids[i]);
        bpf_obj_get_info_by_fd(fd, &map, &(uint32_t) {sizeof map});
    }

    size_t size = (size_t) map.value_size * libbpf_num_possible_cpus();
    uint32_t *claimed = xmalloc(size);
    uint32_t *idle = xzalloc(size);
    uint32_t *found = xmalloc(size);
    for (size_t i = 0; i < size / sizeof *claimed; i++) {
        claimed[i] = 1;
    }
    for (uint32_t i = 0; !bpf_map_lookup_elem(fd, &i, found); i++) {
        n_intact += !memcmp(found, claimed, size);
        bpf_map_update_elem(fd, &i, i < n ? claimed : idle, BPF_ANY);
    }
    printf("%u\n", n_intact);
    free(found);
    free(idle);
    free(claimed);
}

static struct marker *
open_marker(struct device device)
{
    struct marker *marker;
    char *error = marker_open(get_info(device, NULL, 0).id, &marker);

    if (error) {
        ovs_fatal(0, "%s", error);
    }
    return marker;
}

static void
do_idle(struct device device, uint32_t teid)
{
    struct session_writer *writer = marker_writer_create(open_marker(device));

    writer->class->end_batch(writer, &(struct tunnel_id) {UPF, teid, 0}, 1);
    printf("%" PRIu32 "\n", writer->idle_seconds[0]);
}

static void
do_size(struct device device)
{
    uint32_t ids[MAX_MAPS];
    uint32_t n = get_info(device, ids, MAX_MAPS).nr_map_ids;
    unsigned long long int sum = 0;

    for (uint32_t i = 0; i < n; i++) {
        char *name =
            xasprintf("/proc/self/fdinfo/%d", bpf_map_get_fd_by_id(ids[i]));
        FILE *file = fopen(name, "r");
        unsigned long long int size;
        char line[128];

        if (!file) {
            ovs_fatal(errno, "cannot open %s", name);
        }
        while (fgets(line, sizeof line, file)) {
            sum += ovs_scan(line, "memlock: %llu", &size) ? size : 0;
        }
        fclose(file);
        free(name);
    }
    printf("%llu\n", sum);
}

/* That code starts by loading the byte of the sk_buff that has "cloned". */
static void
do_unclones(struct device device)
{
    struct bpf_insn first = {.code = 0};
    struct bpf_prog_info info;

    memset(&info, 0, sizeof info);
    info.xlated_prog_insns = (uintptr_t) &first;
    info.xlated_prog_len = sizeof first;
    if (bpf_obj_get_info_by_fd(open_marker(device)->fds[PROGRAM_MARKER], &info,
                               &(uint32_t) {sizeof info})
        || !first.code) {
        ovs_fatal(errno, "cannot read the program");
    }
    printf("%d\n", first.code == (BPF_LDX | BPF_MEM | BPF_B));
}

static void
do_unhold(int n_devices, char *names[])
{
    struct marker *marker = open_marker(get_device(names[0]));
    int fd = load_verdict(marker_program_name(PROGRAM_MARKER), TC_ACT_UNSPEC);
    struct attach_point point;

    for (int i = 0; i < MARKER_N_MAPS; i++) {
        struct growing_map map = {.fd = marker->maps[i]};

        if (i >= MAP_TUNNELS && i < MAP_TUNNELS + N_GROWING_KINDS) {
            check(growing_map_open(&map, i - MAP_TUNNELS, marker->maps[i]));
        }
        check(-bpf_prog_bind_map(fd, map.fd, NULL));
    }
    marker->fds[PROGRAM_MARKER] = fd;
    marker->ids[PROGRAM_MARKER] = 0;
    for (int i = 0; i < n_devices; i++) {
        struct device device = get_device(names[i]);

        attach_point_get(&point, &device, false);
        attach_point_get_qdisc(&point);
        check(attach_point_put(
            &point, marker,
            &attach_point_filter(&point, PROGRAM_MARKER)->label));
    }
}

/* Returns the nanoseconds that each of the 'n' 'msgs' takes to send. */
static double
time_burst(int fd, struct mmsghdr msgs[], unsigned int n)
{
    struct timespec start;
    struct timespec end;

    xclock_gettime(CLOCK_MONOTONIC, &start);
    if (sendmmsg(fd, msgs, n, 0) != (int) n) {
        ovs_fatal(errno, "cannot send");
    }
    xclock_gettime(CLOCK_MONOTONIC, &end);
    return (1e9 * (double) (end.tv_sec - start.tv_sec)
            + (double) (end.tv_nsec - start.tv_nsec))
           / n;
}

/* Each burst is copied first, so that no socket pays for fetching it.  The
 * sockets take their turns in random order. */
static void
do_send(size_t size, unsigned int n, unsigned int n_rounds, size_t n_fds,
        char *fds[])
{
    struct ds frames = DS_EMPTY_INITIALIZER;
    struct mmsghdr *msgs = xcalloc(n, sizeof *msgs);
    struct iovec *iovs = xcalloc(n, sizeof *iovs);
    double *times = xcalloc(n_fds, sizeof *times);
    char *burst = xcalloc(n, size);

    if (!load_file("-", &frames, &frames) || frames.length < size) {
        ovs_fatal(0, "no frames");
    }
    for (size_t at = 0; n_rounds--;) {
        for (size_t i = 0; i < n; i++) {
            iovs[i] = (struct iovec) {
                memcpy(burst + i * size, frames.string + at, size), size};
            msgs[i].msg_hdr =
                (struct msghdr) {.msg_iov = &iovs[i], .msg_iovlen = 1};
            at = at + 2 * size <= frames.length ? at + size : 0;
        }
        memset(times, 0, n_fds * sizeof *times);
        for (size_t n_left = n_fds; n_left;) {
            size_t i = random_range((int) n_fds);

            if (!times[i]) {
                times[i] = time_burst((int) get_number(fds[i]), msgs, n);
                n_left--;
            }
        }
        for (size_t i = 0; i < n_fds; i++) {
            printf("%.1f%c", times[i], i + 1 < n_fds ? ' ' : '\n');
        }
    }
    ds_destroy(&frames);
    free(burst);
    free(times);
    free(iovs);
    free(msgs);
}

int
main(int argc, char *argv[])
{
    set_program_name(argv[0]);
    if (argc >= 4 && argc <= 6 && !strcmp(argv[1], "attach")) {
        do_attach(get_device(argv[2]), argc - 3, argv + 3);
    } else if (argc == 3 && !strcmp(argv[1], "accept")) {
        do_verdict(get_device(argv[2]), TC_ACT_OK);
    } else if (argc == 3 && !strcmp(argv[1], "drop")) {
        do_verdict(get_device(argv[2]), TC_ACT_SHOT);
    } else if (argc == 4 && !strcmp(argv[1], "list")) {
        do_list(get_device(argv[2]), !strcmp(argv[3], "egress"));
    } else if (argc == 3 && !strcmp(argv[1], "detach")) {
        do_detach(get_device(argv[2]));
    } else if (argc == 5 && !strcmp(argv[1], "filter")) {
        do_filter(get_device(argv[2]), argv[3], argv[4]);
    } else if (argc == 4 && !strcmp(argv[1], "preempt")) {
        do_preempt(get_device(argv[2]), get_number(argv[3]));
    } else if (argc == 4 && !strcmp(argv[1], "idle")) {
        do_idle(get_device(argv[2]), get_number(argv[3]));
    } else if (argc == 3 && !strcmp(argv[1], "size")) {
        do_size(get_device(argv[2]));
    } else if (argc == 3 && !strcmp(argv[1], "unclones")) {
        do_unclones(get_device(argv[2]));
    } else if (argc >= 3 && !strcmp(argv[1], "unhold")) {
        do_unhold(argc - 2, argv + 2);
    } else if (argc >= 6 && !strcmp(argv[1], "send")) {
        do_send(get_number(argv[2]), get_number(argv[3]), get_number(argv[4]),
                argc - 5, argv + 5);
    } else {
        ovs_fatal(0, "see the top of marker-driver.c for its usage");
    }
    return 0;
}
