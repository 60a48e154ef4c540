/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "targets/ovs-bpf/install/gro.h"

#include <linux/ethtool.h>
#include <linux/sockios.h>
#include <sys/utsname.h>

#include "socket-util.h"
#include "util.h"

#define MAX_FEATURES 256

static bool
ethtool(const struct device *device, void *request)
{
    struct ifreq ifr = {.ifr_data = request};

    ovs_strzcpy(ifr.ifr_name, device->name, sizeof ifr.ifr_name);
    return !af_inet_ioctl(SIOCETHTOOL, &ifr);
}

static bool
is_on(const struct ethtool_gstrings *names,
      const struct ethtool_gfeatures *features, const char *name)
{
    for (size_t i = 0; i < MIN(names->len, MAX_FEATURES); i++) {
        if (!strcmp((const char *) &names->data[i * ETH_GSTRING_LEN], name)) {
            return features->features[i / 32].active & (1U << i % 32);
        }
    }
    return false;
}

/* Returns the GRO settings of 'device' itself.  The kernel's features are bits
 * of one 64-bit word, so their names fit in MAX_FEATURES. */
static struct gro
get_own(const struct device *device)
{
    struct ethtool_gstrings *names =
        xzalloc(sizeof *names + (size_t) MAX_FEATURES * ETH_GSTRING_LEN);
    struct ethtool_gfeatures *features = xzalloc(
        sizeof *features + MAX_FEATURES / 32 * sizeof *features->features);
    struct gro gro = {.device = ""};

    names->cmd = ETHTOOL_GSTRINGS;
    names->string_set = ETH_SS_FEATURES;
    features->cmd = ETHTOOL_GFEATURES;
    features->size = MAX_FEATURES / 32;
    if (ethtool(device, names) && ethtool(device, features)
        && is_on(names, features, "rx-gro")) {
        gro.has_list = is_on(names, features, GRO_LIST);
        gro.has_forwarding = is_on(names, features, GRO_FORWARDING);
    }
    if (gro.has_list || gro.has_forwarding) {
        ovs_strzcpy(gro.device, device->name, sizeof gro.device);
    }
    free(features);
    free(names);
    return gro;
}

/* Takes the settings of 'device' if they matter more than those in '*gro'. */
static void
consider(const struct device *device, struct gro *gro)
{
    struct gro own = get_own(device);

    if (own.device[0] && !gro->has_list) {
        *gro = own;
    }
}

/* Returns the settings of 'port', or of one of the 'n' devices in 'all' that
 * receive for it: a VLAN device's parent, or a bond's members. */
struct gro
gro_get(const struct device *port, const struct device *all, size_t n)
{
    struct gro gro = {.device = ""};

    while (port) {
        const struct device *parent = NULL;

        consider(port, &gro);
        for (const struct device *d = all; d < &all[n]; d++) {
            if (d->master == port->ifindex) {
                consider(d, &gro);
            }
            parent = d->ifindex == port->vlan_parent ? d : parent;
        }
        port = parent;
    }
    return gro;
}

/* Returns true if the kernel whose uname has 'release' and 'version' can
 * segment a list that a BPF program has pulled into one piece.  An older one
 * crashes (CVE-2024-49978).  Debian's release hides the patch level. */
bool
gro_lists_can_be_pulled(const char *release, const char *version)
{
    const char *debian = strstr(version, "Debian ");
    int major = 0;
    int minor = 0;
    int patch = 0;

    if (!debian
        || !ovs_scan(debian, "Debian %d.%d.%d", &major, &minor, &patch)) {
        ovs_scan(release, "%d.%d.%d", &major, &minor, &patch);
    }
    return major > 6
           || (major == 6
               && (minor >= 12 || (minor == 6 && patch >= 55)
                   || (minor == 1 && patch >= 113)));
}

/* Returns what the marker must expect of packets, given 'gro' and this
 * kernel. */
enum marker_gro
gro_for_marker(const struct gro *gro)
{
    struct utsname name;

    if (!gro->has_list) {
        return gro->has_forwarding ? MARKER_GRO_JOINS : MARKER_GRO_NONE;
    }
    return !uname(&name) && gro_lists_can_be_pulled(name.release, name.version)
               ? MARKER_GRO_LISTS
               : MARKER_GRO_UNSAFE_LISTS;
}
