/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "openflow/connection/lease.h"

#include <errno.h>
#include <poll.h>
#include <signal.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "openflow/connection/channel.h"
#include "openvswitch/dynamic-string.h"
#include "openvswitch/ofp-actions.h"
#include "openvswitch/ofp-group.h"
#include "openvswitch/ofpbuf.h"
#include "packets.h"
#include "random.h"
#include "util.h"
#include "uuid.h"

/* A lease's text is MAGIC, a byte for the count, and the holder's name, which
 * is "SCOPE PID DESCRIPTION".  Standard OpenFlow has no notes, so each bucket
 * sets the Ethernet source address to 6 bytes of the text. */
#define MAGIC "qosmap"
#define MAGIC_LEN (sizeof MAGIC - 1)

#define FIRST_ID 0x71000000
#define N_IDS 0x1000000

/* A daemon polls about once a second.  A holder that has answered before gets
 * longer, as it is silent while it compiles and applies a large profile. */
#define POLLS_TO_ANSWER 4
#define POLLS_TO_ANSWER_AGAIN 30
#define POLLS_BETWEEN_CHALLENGES 2

/* Returns a word that identifies this boot and PID namespace.  A process ID
 * means the same to all processes with the same word. */
static const char *
get_scope(void)
{
    static char *scope;

    if (!scope) {
        FILE *file = fopen("/proc/sys/kernel/random/boot_id", "r");
        char text[UUID_LEN + 1];
        struct stat pids = {.st_ino = 0};
        struct uuid boot;

        if (!file || !fgets(text, sizeof text, file)
            || !uuid_from_string(&boot, text)
            || stat("/proc/self/ns/pid", &pids)) {
            uuid_generate(&boot);
        }
        if (file) {
            fclose(file);
        }
        scope = xasprintf("%08" PRIx32 "%08" PRIx32 ".%jx", boot.parts[0],
                          boot.parts[3], (uintmax_t) pids.st_ino);
    }
    return scope;
}

/* If 'group' is a lease, records it in 'lease' and returns true. */
bool
lease_absorb(struct lease *lease, const struct ofputil_group_desc *group)
{
    struct ds text = DS_EMPTY_INITIALIZER;
    const struct ofputil_bucket *bucket;

    if (group->group_id - FIRST_ID >= N_IDS) {
        return false;
    }
    LIST_FOR_EACH (bucket, list_node, &group->buckets) {
        const struct ofpact *a = bucket->ofpacts;

        if (bucket->ofpacts_len && a->type == OFPACT_SET_FIELD
            && ofpact_get_SET_FIELD(a)->field->id == MFF_ETH_SRC) {
            ds_put_buffer(&text, (const char *) ofpact_get_SET_FIELD(a)->value,
                          ETH_ADDR_LEN);
        }
    }

    bool is_lease =
        text.length > MAGIC_LEN && !memcmp(text.string, MAGIC, MAGIC_LEN);
    if (is_lease && lease->holder && lease->group_id < group->group_id) {
        lease->spare_id = group->group_id;
    } else if (is_lease) {
        free(lease->holder);
        *lease =
            (struct lease) {.holder = xstrdup(text.string + MAGIC_LEN + 1),
                            .group_id = group->group_id,
                            .count = text.string[MAGIC_LEN],
                            .spare_id = lease->group_id};
    }
    ds_destroy(&text);
    return is_lease;
}

/* Returns the host, process and profile of the holder, which must exist. */
const char *
lease_describe(const struct lease *lease)
{
    int n = 0;

    return ovs_scan(lease->holder, "%*s %*d %n", &n) ? lease->holder + n : "";
}

/* Returns true if process 'pid' has ended, even if it has not been reaped. */
static bool
has_ended(int pid)
{
    struct pollfd process = {.fd = (int) syscall(SYS_pidfd_open, pid, 0),
                             .events = POLLIN};

    if (process.fd < 0) {
        return kill(pid, 0) && errno == ESRCH;
    }

    bool is_zombie = poll(&process, 1, 0) > 0;
    close(process.fd);
    return is_zombie;
}

/* Returns whether the holder of 'lease' is running, as far as this process can
 * tell. */
enum liveness
lease_liveness(const struct lease *lease)
{
    char scope[64];
    int pid;

    if (!lease->holder) {
        return HOLDER_GONE;
    }
    if (!ovs_scan(lease->holder, "%63s %d", scope, &pid) || pid <= 0
        || strcmp(scope, get_scope()) != 0) {
        return HOLDER_ELSEWHERE;
    }
    return has_ended(pid) ? HOLDER_GONE : HOLDER_RUNS;
}

static void
add_bucket(struct ofputil_group_mod *gm, const char bytes[ETH_ADDR_LEN],
           uint32_t id)
{
    struct ofputil_bucket *bucket = xzalloc(sizeof *bucket);
    struct ofpbuf ofpacts;

    ofpbuf_init(&ofpacts, 0);
    ofpact_put_set_field(&ofpacts, mf_from_id(MFF_ETH_SRC), bytes, NULL);
    bucket->bucket_id = id;
    bucket->watch_port = OFPP_ANY;
    bucket->watch_group = OFPG_ANY;
    bucket->ofpacts_len = ofpacts.size;
    bucket->ofpacts = ofpbuf_steal_data(&ofpacts);
    ovs_list_push_back(&gm->buckets, &bucket->list_node);
}

/* Sends a group_mod for a lease.  'holder' is null for OFPGC11_DELETE. */
static void
send_lease(struct channel *ch, uint16_t command, uint32_t group_id,
           uint8_t count, const char *holder)
{
    struct ofputil_group_mod gm = {.command = command,
                                   .type = OFPGT11_ALL,
                                   .group_id = group_id,
                                   .command_bucket_id = OFPG15_BUCKET_ALL};
    struct ds text = DS_EMPTY_INITIALIZER;

    if (holder) {
        ds_put_cstr(&text, MAGIC);
        ds_put_char(&text, (char) count);
        ds_put_cstr(&text, holder);
        ds_put_char_multiple(&text, 0, PAD_SIZE(text.length, ETH_ADDR_LEN));
    }
    ovs_list_init(&gm.buckets);
    for (size_t i = 0; i < text.length; i += ETH_ADDR_LEN) {
        add_bucket(&gm, &text.string[i], i / ETH_ADDR_LEN);
    }
    channel_send(ch,
                 ofputil_encode_group_mod(channel_version(ch), &gm, NULL, -1));
    ofputil_uninit_group_mod(&gm);
    ds_destroy(&text);
}

void
lease_delete(struct channel *ch, uint32_t group_id)
{
    send_lease(ch, OFPGC11_DELETE, group_id, 0, NULL);
}

void
lease_client_init(struct lease_client *client, const char *profile)
{
    char host[HOST_NAME_MAX + 1] = "";
    int pid = getpid();

    gethostname(host, sizeof host - 1);
    *client = (struct lease_client) {
        .name = xasprintf("%s %d host %s, pid %d, profile %.256s", get_scope(),
                          pid, host, pid, profile)};
    lease_client_reconnect(client);
}

/* Gives up the lease, without waiting for the switch. */
void
lease_client_destroy(struct lease_client *client, struct channel *ch)
{
    if (client->state == LEASE_HOLDING && !client->skips_lease
        && channel_is_connected(ch)) {
        lease_delete(ch, client->group_id);
    }
    free(client->name);
}

/* Resets 'client' for a new connection to the switch. */
void
lease_client_reconnect(struct lease_client *client)
{
    client->next_id = FIRST_ID + random_range(N_IDS);
    client->skips_lease = false;
    client->n_polls = 0;
}

static void
take_lease(struct lease_client *client, const struct lease *lease,
           struct channel *ch)
{
    if (lease->holder) {
        lease_delete(ch, lease->group_id);
    }
    send_lease(ch, OFPGC11_ADD, client->next_id, 0, client->name);
    client->group_id = client->next_id;
    client->is_adding = true;
    client->state = LEASE_HOLDING;
}

static void
raise_count(struct lease_client *client, const struct lease *lease,
            struct channel *ch)
{
    client->count = lease->count + 1;
    client->n_polls = 0;
    send_lease(ch, OFPGC11_MODIFY, lease->group_id, client->count,
               lease->holder);
}

/* As the holder, answers a challenge and deletes a surplus lease.  Returns
 * true if it has sent requests. */
static bool
keep_lease(struct lease_client *client, const struct lease *lease,
           struct channel *ch)
{
    client->state = LEASE_HOLDING;
    client->group_id = lease->group_id;
    client->next_id = FIRST_ID + random_range(N_IDS);
    if (lease->count & 1) {
        raise_count(client, lease, ch);
    }
    if (lease->spare_id) {
        lease_delete(ch, lease->spare_id);
    }
    return lease->count & 1 || lease->spare_id;
}

/* Challenges the holder of 'lease', and takes the lease if the holder does not
 * answer.  Returns true if it has sent requests. */
static bool
contend(struct lease_client *client, const struct lease *lease,
        struct channel *ch)
{
    client->n_polls++;
    if (lease->group_id != client->group_id
        || client->state == LEASE_HOLDING) {
        client->state = LEASE_WAITING;
        client->n_polls = 0;
    } else if (lease->count != client->count) {
        client->state = LEASE_REFUSED;
        client->n_polls = 0;
    }
    client->group_id = lease->group_id;
    client->count = lease->count;

    unsigned int patience = client->state == LEASE_REFUSED
                                ? POLLS_TO_ANSWER_AGAIN
                                : POLLS_TO_ANSWER;
    if (lease->count & 1 && client->n_polls >= patience) {
        take_lease(client, lease, ch);
        return true;
    }
    if (!(lease->count & 1)
        && (client->state == LEASE_WAITING
            || client->n_polls >= POLLS_BETWEEN_CHALLENGES)) {
        raise_count(client, lease, ch);
        return true;
    }
    return false;
}

/* Acts on 'lease', which has just been read from the switch.  Returns true if
 * it has sent requests, whose batch the caller must end. */
bool
lease_client_poll(struct lease_client *client, const struct lease *lease,
                  struct channel *ch)
{
    client->is_adding = false;
    if (lease->holder && !strcmp(lease->holder, client->name)) {
        return keep_lease(client, lease, ch);
    }
    if (lease_liveness(lease) != HOLDER_GONE) {
        return contend(client, lease, ch);
    }
    if (client->skips_lease) {
        client->state = LEASE_HOLDING;
        return false;
    }
    take_lease(client, lease, ch);
    return true;
}

/* Takes note that the switch refused the requests of lease_client_poll(). */
void
lease_client_note_refusal(struct lease_client *client)
{
    client->skips_lease |= client->is_adding;
}

/* Lets 'client' manage a bridge that has no lease, without adding a lease. */
void
lease_client_skip_lease(struct lease_client *client)
{
    client->skips_lease = true;
}
