/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "daemon/user.h"

#include <cap-ng.h>
#include <unistd.h>

#include "daemon.h"
#include "ovs-ext/common/ovs-compat.h"
#include "util.h"

/* Becomes the user that --user names, if any.  Keeps CAP_NET_RAW, since any
 * reload may name an interface to capture on.  Open vSwitch keeps that
 * capability only together with two others, which this function then drops. */
void
user_switch(void)
{
    uid_t old = getuid();

    daemon_become_new_user(true, false);
    if (getuid() == old) {
        return;
    }
    if (capng_get_caps_process()
        || capng_updatev(CAPNG_DROP, CAPNG_EFFECTIVE | CAPNG_PERMITTED,
                         CAP_NET_ADMIN, CAP_NET_BROADCAST, -1)
        || capng_apply(CAPNG_SELECT_CAPS)) {
        ovs_fatal(0, "cannot give up CAP_NET_ADMIN");
    }
}
