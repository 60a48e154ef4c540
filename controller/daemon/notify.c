/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "daemon/notify.h"

#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#include "openvswitch/poll-loop.h"
#include "timeval.h"
#include "util.h"

/* Does nothing unless a service manager is listening. */
void
notify(const char *state)
{
    const char *name = getenv("NOTIFY_SOCKET");
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    size_t length = name ? strlen(name) : 0;

    if (!length || length > sizeof address.sun_path) {
        return;
    }
    memcpy(address.sun_path, name, length);
    if (*name == '@') {
        address.sun_path[0] = '\0';
    }

    int fd = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    if (fd >= 0) {
        sendto(fd, state, strlen(state), MSG_DONTWAIT,
               (struct sockaddr *) &address,
               offsetof(struct sockaddr_un, sun_path) + length);
        close(fd);
    }
}

void
notify_reloading(void)
{
    char *state = xasprintf("RELOADING=1\nMONOTONIC_USEC=%lld", time_usec());

    notify(state);
    free(state);
}

/* To be called before each poll_block(), with '*next' 0 at first. */
void
notify_watchdog(long long int *next)
{
    const char *text = getenv("WATCHDOG_USEC");
    long long int usec;

    if (text && str_to_llong(text, 10, &usec) && usec > 0) {
        if (time_msec() >= *next) {
            notify("WATCHDOG=1");
            *next = time_msec() + usec / 1000 / 2 + 1;
        }
        poll_timer_wait_until(*next);
    }
}
