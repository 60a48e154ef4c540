/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "targets/ovs-bpf/install/tcx.h"

#include <bpf/bpf.h>
#include <errno.h>
#include <unistd.h>

#include "util.h"

/* The headers of Linux 6.1 lack these. */
enum {
    ATTACH_TCX_INGRESS = 46,
    ATTACH_TCX_EGRESS = 47,
    ATTACH_F_BEFORE = 1 << 3, /* Before all, if it names no program. */
    TCX_MAX_PROGRAMS = 64,
};

static enum bpf_attach_type
get_type(const struct device *device, enum marker_program program)
{
    return (enum bpf_attach_type)(filter_is_at_egress(device, program)
                                      ? ATTACH_TCX_EGRESS
                                      : ATTACH_TCX_INGRESS);
}

int
tcx_get(const struct device *device, enum marker_program program,
        struct filter *f)
{
    uint32_t ids[TCX_MAX_PROGRAMS];
    uint32_t n = ARRAY_SIZE(ids);
    int error = -bpf_prog_query(device->ifindex, get_type(device, program), 0,
                                NULL, ids, &n);

    memset(f, 0, sizeof *f);
    for (uint32_t i = 0; !error && !f->exists && i < n; i++) {
        error = marker_identify(ids[i], program, &f->label);
        if (!error) {
            f->exists = true;
            f->is_first = !i;
            f->program_id = ids[i];
        }
        error = error == ENOENT ? 0 : error;
    }
    return error;
}

int
tcx_delete(const struct device *device, enum marker_program program,
           const struct filter *f)
{
    int fd = bpf_prog_get_fd_by_id(f->program_id);
    int error = fd < 0 ? errno
                       : -bpf_prog_detach2(fd, device->ifindex,
                                           get_type(device, program));

    if (fd >= 0) {
        close(fd);
    }
    return error;
}

/* Attaches the program 'fd' first, in place of 'f' if that exists.  The kernel
 * can neither move a program nor attach it twice, so an 'f' that is not first
 * is detached beforehand. */
int
tcx_put(const struct device *device, enum marker_program program,
        const struct filter *f, int fd)
{
    struct bpf_prog_attach_opts options;
    int error = 0;

    memset(&options, 0, sizeof options);
    options.sz = sizeof options;
    options.flags = ATTACH_F_BEFORE;
    if (f->is_first) {
        options.flags = BPF_F_REPLACE;
        options.replace_prog_fd = bpf_prog_get_fd_by_id(f->program_id);
        error = options.replace_prog_fd < 0 ? errno : 0;
    } else if (f->exists) {
        error = tcx_delete(device, program, f);
    }
    if (!error) {
        error = -bpf_prog_attach_opts(fd, device->ifindex,
                                      get_type(device, program), &options);
    }
    if (options.replace_prog_fd > 0) {
        close(options.replace_prog_fd);
    }
    return error;
}
