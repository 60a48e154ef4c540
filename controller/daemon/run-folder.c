/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "daemon/run-folder.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "dirs.h"
#include "lib/permission.h"
#include "openvswitch/vlog.h"
#include "util.h"

VLOG_DEFINE_THIS_MODULE(run_folder);

/* Returns a descriptor of the run folder.  Exits if this process cannot make
 * files there. */
int
run_folder_open(void)
{
    const char *name = ovs_rundir();
    int folder = open(name, O_PATH | O_DIRECTORY | O_CLOEXEC);

    if (folder >= 0 && !faccessat(AT_FDCWD, name, W_OK | X_OK, AT_EACCESS)) {
        return folder;
    }
    if (errno == EACCES) {
        VLOG_FATAL("%s", permission_file_error("write in", name));
    }
    VLOG_FATAL("cannot write in %s (%s); start Open vSwitch, or set "
               "OVS_RUNDIR",
               name, ovs_strerror(errno));
}

/* Returns true if 'folder', from run_folder_open() or -1, has been removed,
 * even if another folder has taken its name. */
bool
run_folder_is_removed(int folder)
{
    struct stat s;

    return folder >= 0 && !fstat(folder, &s) && !s.st_nlink;
}
