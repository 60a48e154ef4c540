/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "targets/ovs-bpf/install/installer.h"

#include "openvswitch/ofpbuf.h"
#include "packets.h"
#include "targets/installer-provider.h"
#include "targets/ovs-bpf/install/counts.h"
#include "targets/ovs-bpf/install/reflective-rules.h"
#include "targets/ovs-bpf/install/sessions.h"
#include "targets/ovs-bpf/install/status.h"
#include "util.h"

struct bpf_installer {
    struct installer up;
    char device[IFNAMSIZ]; /* The bridge's own, if it is in this kernel. */
    uint32_t ports_hash;   /* Of the snapshot that the last plan was for. */
    struct attachment attachment;
};

static struct bpf_installer *
cast(const struct installer *installer)
{
    return CONTAINER_OF(installer, struct bpf_installer, up);
}

static void
destruct(struct installer *installer)
{
    attachment_destroy(&cast(installer)->attachment);
}

/* Asks for the bridge's local port, to look for its device in this kernel. */
static void
probe(struct installer *installer, bool standard_only OVS_UNUSED)
{
    struct channel *ch = installer->channel;

    cast(installer)->device[0] = '\0';
    channel_send(ch, ofputil_encode_port_desc_stats_request(
                         channel_version(ch), OFPP_LOCAL));
}

/* A remote switch may have a bridge of the same name as a local bridge, but
 * not with the same Ethernet address. */
static bool
absorb(struct installer *installer, enum ofptype type, struct ofpbuf *msg)
{
    enum ofp_version version = channel_version(installer->channel);
    struct ofputil_phy_port port;

    if (type != OFPTYPE_PORT_DESC_STATS_REPLY || installer->features->known) {
        return false;
    }
    ofpraw_pull_assert(msg);
    while (!ofputil_pull_phy_port(version, msg, &port)) {
        struct device device;

        if (port.port_no == OFPP_LOCAL && device_get(port.name, &device)
            && device.role == DEVICE_INTERNAL
            && eth_addr_equals(device.address, port.hw_addr)) {
            ovs_strlcpy_arrays(cast(installer)->device, device.name);
            installer->is_supported = true;
        }
    }
    return true;
}

static bool
may_have_marker(const struct bpf_installer *bpf)
{
    return bpf->up.is_supported || bpf->attachment.marker;
}

static char *
make_plan(struct installer *installer, const struct program *program,
          bool will_commit, struct plan *plan)
{
    const struct snapshot *snapshot = installer->snapshot;
    struct bpf_installer *bpf = cast(installer);
    struct attachment *a = &bpf->attachment;

    if (!may_have_marker(bpf)) {
        return NULL;
    }
    bpf->ports_hash = snapshot->ports_hash;
    attachment_plan(a, bpf->device, program, &snapshot->ports);
    attachment_add_changes(a, plan);

    char *error = attachment_check(a, snapshot->mark_mask);
    return error || !will_commit ? error : attachment_load(a, program);
}

static char *
commit(struct installer *installer)
{
    struct bpf_installer *bpf = cast(installer);

    return may_have_marker(bpf) ? attachment_commit(&bpf->attachment) : NULL;
}

/* Every port needs the marker, whether or not the profile names it. */
static bool
is_intact(struct installer *installer)
{
    struct bpf_installer *bpf = cast(installer);

    return (!installer->is_chosen
            || bpf->ports_hash == installer->snapshot->ports_hash)
           && attachment_is_intact(&bpf->attachment);
}

/* The marker outlives its bridge and its switch. */
static bool
remove_offline(struct installer *installer, struct plan *plan,
               struct ds *messages)
{
    struct attachment *a = &cast(installer)->attachment;
    const char *name = installer->channel->name;
    struct device device;

    if (!*name || strlen(name) >= IFNAMSIZ) {
        return false;
    }
    attachment_plan(a, name, NULL, NULL);
    attachment_add_changes(a, plan);
    if (!a->n_points) {
        return false;
    }

    char *error = attachment_commit(a);
    if (error) {
        ds_put_format(messages, "qosmap: %s\n", error);
        free(error);
        return false;
    }
    if (device_get(name, &device)) {
        ds_put_format(messages, "%s: took the BPF program off\n", name);
        return false;
    }
    return true;
}

static void
put_status(struct installer *installer, bool inspect, struct json *status)
{
    struct bpf_installer *bpf = cast(installer);

    if (inspect && installer->is_supported && installer->snapshot->mark_mask) {
        attachment_survey(&bpf->attachment, bpf->device,
                          &installer->snapshot->ports);
    }
    attachment_put_json(&bpf->attachment, status);
}

static void
format_warnings(const struct installer *installer, struct ds *s)
{
    attachment_format_warnings(&cast(installer)->attachment,
                               installer->channel->name, s);
}

static const struct attachment_class attachment = {
    .plan = make_plan,
    .commit = commit,
    .is_intact = is_intact,
    .remove_offline = remove_offline,
    .put_status = put_status,
    .format_warnings = format_warnings,
};

static bool
exists(const struct installer *installer)
{
    return installer->is_supported;
}

static uint32_t
get_session_table_id(const struct installer *installer)
{
    const struct marker *marker = cast(installer)->attachment.marker;

    return marker ? marker->table_id : 0;
}

static struct session_writer *
open_session_table(const struct installer *installer)
{
    return marker_writer_create(cast(installer)->attachment.marker);
}

static void
read_counts(struct installer *installer)
{
    const struct marker *marker = cast(installer)->attachment.marker;
    struct marker *found = NULL;

    if (!installer->snapshot->mark_mask) {
        return;
    }
    if (!marker) {
        free(attachment_find_marker(cast(installer)->device, &found));
        marker = found;
    }
    if (marker) {
        marker_read_counts(marker, installer->counts);
    } else {
        installer->counts->obstacle =
            "the BPF program is missing, or only root may read it";
    }
    marker_close(found);
}

/* If the bridge has a marker that makes reflective rules, counts the rules
 * into 'stats', lists them to 'cb', or with neither of those, flushes them.
 * 'what' says which, for an error. */
static char *
access_rules(struct installer *installer, const char *what,
             struct reflect_stats *stats, listed_rule_cb *cb, void *aux)
{
    const struct marker *marker = cast(installer)->attachment.marker;
    struct marker *found = NULL;
    char *message = NULL;
    int error = 0;

    if (!marker) {
        message = attachment_find_marker(cast(installer)->device, &found);
        marker = found;
    }
    if (marker && marker_reflects(marker)) {
        error = stats ? marker_count_rules(marker, stats)
                : cb  ? marker_list_rules(marker, cb, aux)
                      : marker_flush_rules(marker);
    }
    marker_close(found);
    return error ? marker_error(what, error) : message;
}

static char *
count_rules(struct installer *installer)
{
    return access_rules(installer, "count the reflective rules",
                        installer->rule_stats, NULL, NULL);
}

static char *
flush_rules(struct installer *installer)
{
    return access_rules(installer, "end the reflective rules", NULL, NULL,
                        NULL);
}

static char *
list_rules(struct installer *installer, listed_rule_cb *cb, void *aux)
{
    return access_rules(installer, "list the reflective rules", NULL, cb, aux);
}

static const struct datapath_class datapath = {
    .exists = exists,
    .get_session_table_id = get_session_table_id,
    .open_session_table = open_session_table,
    .read_counts = read_counts,
    .count_rules = count_rules,
    .flush_rules = flush_rules,
    .list_rules = list_rules,
};

const struct installer_class ovs_bpf_installer = {
    .size = sizeof(struct bpf_installer),
    .destruct = destruct,
    .probe = probe,
    .absorb = absorb,
    .unsupported = "ovs-bpf needs a bridge of the kernel's datapath, on this "
                   "host and in this network namespace",
    .attachment = &attachment,
    .datapath = &datapath,
};
