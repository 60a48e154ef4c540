/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "lib/permission.h"

#include <cap-ng.h>
#include <errno.h>
#include <pwd.h>
#include <sys/stat.h>
#include <unistd.h>

#include "dirs.h"
#include "util.h"

/* Returns true if 'capability', such as CAP_NET_RAW, is in effect. */
bool
permission_has_capability(unsigned int capability)
{
    return !capng_get_caps_process()
           && capng_have_capability(CAPNG_EFFECTIVE, capability);
}

/* Returns, for the caller to free, 'name' or else the nearest folder above it
 * that this process can look at, and stores its status in '*s'.  Returns NULL
 * if there is none. */
static char *
find_obstacle(const char *name, struct stat *s)
{
    char *path = xstrdup(name);

    while (path && stat(path, s)) {
        char *dir = dir_name(path);

        if (!strcmp(dir, path)) {
            free(dir);
            dir = NULL;
        }
        free(path);
        path = dir;
    }
    return path;
}

/* Returns why this process may not write to 'name', whose status is 's', for
 * the caller to free. */
static char *
explain_obstacle(const char *name, const struct stat *s)
{
    if (permission_has_capability(CAP_DAC_OVERRIDE)) {
        return xstrdup(PERMISSION_POLICY);
    }
    if (s->st_uid == geteuid()) {
        return s->st_mode & S_IWUSR
                   ? xstrdup(PERMISSION_POLICY)
                   : xasprintf("%s is read-only for its owner", name);
    }

    const struct passwd *owner = getpwuid(s->st_uid);
    char *user = owner ? xstrdup(owner->pw_name)
                       : xasprintf("user %u", (unsigned int) s->st_uid);
    char *cause = xasprintf("%s belongs to %s, so %s", name, user,
                            !geteuid()  ? "root needs CAP_DAC_OVERRIDE"
                            : s->st_uid ? "run as that user or as root"
                                        : "run as root");
    free(user);
    return cause;
}

/* Returns a message, for the caller to free, that an attempt to 'verb' the
 * file 'name' failed with EACCES, and why. */
char *
permission_file_error(const char *verb, const char *name)
{
    struct stat s;
    char *obstacle = find_obstacle(name, &s);
    char *cause =
        obstacle ? explain_obstacle(obstacle, &s) : xstrdup(PERMISSION_POLICY);
    char *message = xasprintf("cannot %s %s (%s); %s", verb, name,
                              ovs_strerror(EACCES), cause);

    free(cause);
    free(obstacle);
    return message;
}

/* Returns a message, for the caller to free, that a connection to 'target', as
 * in "unix:FILE" or "tcp:HOST:PORT", failed with EACCES, and why. */
char *
permission_connect_error(const char *target)
{
    static const char local[] = "unix:";

    if (strncmp(target, local, strlen(local)) != 0) {
        return xasprintf("cannot connect to %s (%s); " PERMISSION_POLICY,
                         target, ovs_strerror(EACCES));
    }

    char *name = abs_file_name(ovs_rundir(), target + strlen(local));
    char *message = permission_file_error("connect to", name);
    free(name);
    return message;
}
