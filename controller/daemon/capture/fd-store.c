/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "daemon/capture/fd-store.h"

#include <systemd/sd-daemon.h>
#include <unistd.h>

#include "util.h"

/* The names of the descriptors that this process was started with.  A name is
 * NULL once it is claimed. */
static char **names;
static int n_names = -1;

static void
read_names(void)
{
    if (n_names < 0) {
        int n = sd_listen_fds_with_names(true, &names);

        n_names = MAX(n, 0);
    }
}

/* Stores a duplicate of 'fd' as 'name'.  Returns true if systemd was told. */
bool
fd_store_put(const char *name, int fd)
{
    /* Without FDPOLL=0, systemd drops a socket whose interface goes down. */
    char *message = xasprintf("FDSTORE=1\nFDPOLL=0\nFDNAME=%s", name);
    int status = sd_pid_notify_with_fds(0, false, message, &fd, 1);

    free(message);
    return status > 0;
}

void
fd_store_remove(const char *name)
{
    sd_notifyf(false, "FDSTOREREMOVE=1\nFDNAME=%s", name);
}

/* Returns the descriptor that an earlier process stored as 'name', for the
 * caller to close, or -1.  It also stays in the store. */
int
fd_store_claim(const char *name)
{
    read_names();
    for (int i = 0; i < n_names; i++) {
        if (nullable_string_is_equal(names[i], name)) {
            free(names[i]);
            names[i] = NULL;
            return SD_LISTEN_FDS_START + i;
        }
    }
    return -1;
}

/* Closes the descriptors of an earlier process that this process has not
 * claimed, and removes them from the store. */
void
fd_store_remove_unclaimed(void)
{
    read_names();
    for (int i = 0; i < n_names; i++) {
        if (names[i]) {
            fd_store_remove(names[i]);
            close(SD_LISTEN_FDS_START + i);
            free(names[i]);
        }
    }
    free(names);
    names = NULL;
    n_names = 0;
}
