/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "profile/boundary.h"

#include "bitmap.h"
#include "openvswitch/dynamic-string.h"
#include "util.h"

static const struct unit_spec rate = RATE_SPEC("rate-limit");

/* In kilobits.  A bucket smaller than a frame would let nothing through. */
static const struct unit_spec burst = {
    "burst",
    "at least 2kB, as in 64kB",
    16,
    4000000000,
    {{"B", 8}, {"kB", 8000}, {"MB", 8000000}}};

#define DEFAULT_BURST_MSEC 100
#define DEFAULT_BURST_MIN_KBITS 80
#define GSO_BURST_MIN_KBITS 640 /* A packet of 64 KiB, and some frames. */

static void
read_treatment(struct diags *diags, const struct node *node,
               struct treatment *t)
{
    enum {
        KEY_DSCP,
        KEY_RATE,
        KEY_BURST,
        KEY_QUEUE,
        N_KEYS
    };
    static const struct key keys[] = {
        [KEY_DSCP] = {.name = "dscp", .required = true},
        [KEY_RATE] = {.name = "rate-limit"},
        [KEY_BURST] = {.name = "burst"},
        [KEY_QUEUE] = {.name = "queue"},
        {0},
    };
    static const struct value_spec queues = {"queue", 0, QOSMAP_QUEUE_MAX,
                                             NULL};
    const struct node *values[N_KEYS];
    bool ok = read_keys(diags, node, "a class", keys, values);
    uint32_t queue;

    t->loc = node->loc;
    t->dscps = read_dscps(diags, values[KEY_DSCP]);
    read_with_unit(diags, values[KEY_RATE], &rate, &t->rate_kbps);
    read_with_unit(diags, values[KEY_BURST], &burst, &t->burst_kbits);
    t->queue = read_number(diags, values[KEY_QUEUE], &queues, &queue)
                   ? (int) queue
                   : -1;

    if (ok && !values[KEY_RATE] && (values[KEY_BURST] || !values[KEY_QUEUE])) {
        diag_error(diags, node->loc,
                   values[KEY_BURST]
                       ? "burst needs a \"rate-limit\"; add one"
                       : "this class does nothing; add \"rate-limit\" or "
                         "\"queue\"");
    }
}

static void
read_treatments(struct diags *diags, const struct node *node,
                struct boundary *b)
{
    uint64_t taken = 0;

    b->n_treatments = read_list(diags, node, "classes");
    b->treatments = xcalloc(b->n_treatments, sizeof *b->treatments);
    for (size_t i = 0; node && i < b->n_treatments; i++) {
        struct treatment *t = &b->treatments[i];

        read_treatment(diags, node->items[i], t);
        if (t->dscps & taken) {
            diag_error(diags, t->loc,
                       "DSCP %d is also in an earlier class; keep it in one",
                       raw_ctz(t->dscps & taken));
        }
        taken |= t->dscps;
    }
}

static void
read_boundary_name(struct diags *diags, const struct node *node,
                   struct boundary boundaries[], size_t index)
{
    const char *name = read_text(diags, node, "name");
    struct boundary *b = &boundaries[index];
    struct loc loc = name ? node->loc : b->match.loc;

    b->name = name ? lower_case(name) : xasprintf("%zu", index + 1);
    if (!is_printable_name(b->name)) {
        diag_error(diags, loc, "a boundary needs a name on one line");
    }
    for (size_t i = 0; i < index; i++) {
        if (!strcasecmp(boundaries[i].name, b->name)) {
            diag_error(diags, loc, "duplicate boundary \"%s\"; rename one",
                       b->name);
        }
    }
}

/* Reads 'node' into 'boundaries[index]', which must be all zeros.  Its name
 * must differ from those of the earlier 'boundaries'. */
void
read_boundary(struct diags *diags, const struct node *node,
              const struct dnn *dnns, size_t n_dnns,
              struct boundary boundaries[], size_t index)
{
    enum {
        KEY_NAME,
        KEY_MATCH,
        KEY_USER,
        KEY_TUNNEL,
        KEY_PRIORITY,
        KEY_CLASSES,
        N_KEYS
    };
    static const struct key keys[] = {
        [KEY_NAME] = {.name = "name"},
        [KEY_MATCH] = {.name = "match", .required = true},
        [KEY_USER] = {.name = "user-dscp"},
        [KEY_TUNNEL] = {.name = "tunnel-dscp"},
        [KEY_PRIORITY] = {.name = "vlan-priority"},
        [KEY_CLASSES] = {.name = "classes"},
        {0},
    };
    struct boundary *b = &boundaries[index];
    const struct node *values[N_KEYS];

    b->match.loc = node->loc;
    read_keys(diags, node, "a boundary", keys, values);
    read_boundary_name(diags, values[KEY_NAME], boundaries, index);
    read_rule_match(diags, values[KEY_MATCH], dnns, n_dnns, &b->match);
    read_remap(diags, values[KEY_USER], "user-dscp", &b->user);
    read_remap(diags, values[KEY_TUNNEL], "tunnel-dscp", &b->tunnel);
    read_vlan_priorities(diags, values[KEY_PRIORITY], &b->vlan_priority);
    read_treatments(diags, values[KEY_CLASSES], b);

    if (b->tunnel.given && b->match.traffic
        && !(b->match.traffic & ~TRAFFIC_OF_PLAIN)) {
        diag_error(diags, b->tunnel.loc,
                   "%s traffic has no tunnel; use \"user-dscp\"",
                   traffic_name(raw_ctz(b->match.traffic)));
    }
    if (b->user.given
        && !(b->match.traffic & (TRAFFIC_OF_USERS | TRAFFIC_OF_PLAIN))) {
        diag_error(diags, b->user.loc,
                   "this traffic has no user packet; use \"tunnel-dscp\"");
    }
    if (!diags->n_errors && !b->user.given && !b->tunnel.given
        && !b->vlan_priority.given && !b->n_treatments) {
        diag_error(diags, node->loc,
                   "this boundary does nothing; to exempt its traffic from "
                   "later ones, add \"user-dscp: trust\"");
    }
}

void
boundary_destroy(struct boundary *b)
{
    rule_destroy(&b->match);
    free(b->treatments);
    free(b->name);
}

/* Appends the DSCPs of 't', as in "EF" or "AF41 35". */
void
treatment_format_dscps(const struct treatment *t, struct ds *s)
{
    size_t dscp;

    ULLONG_FOR_EACH_1 (dscp, t->dscps) {
        if (dscp_to_name(dscp)) {
            ds_put_format(s, "%s ", dscp_to_name(dscp));
        } else {
            ds_put_format(s, "%zu ", dscp);
        }
    }
    ds_chomp(s, ' ');
}

/* Returns "DSCPS,BOUNDARY", for the caller to free. */
char *
treatment_label(const struct treatment *t, const struct boundary *b)
{
    struct ds s = DS_EMPTY_INITIALIZER;

    treatment_format_dscps(t, &s);
    ds_put_format(&s, ",%s", b->name);
    return ds_steal_cstr(&s);
}

/* Returns the burst size of the rate limit of 't'.  'meets_gso' is true if the
 * meter may be in the kernel's datapath, which charges all segments of a GSO
 * or GRO packet at once, and never passes a packet larger than the burst. */
uint32_t
treatment_burst_kbits(const struct treatment *t, bool meets_gso)
{
    uint32_t least = meets_gso ? GSO_BURST_MIN_KBITS : DEFAULT_BURST_MIN_KBITS;

    return t->burst_kbits
               ? t->burst_kbits
               : MAX(t->rate_kbps / (1000 / DEFAULT_BURST_MSEC), least);
}

/* Returns the class of the packets that leave with 'dscp', or NULL. */
const struct treatment *
boundary_find_treatment(const struct boundary *b, uint8_t dscp)
{
    for (size_t i = b->n_treatments; i-- > 0;) {
        if (b->treatments[i].dscps & (UINT64_C(1) << dscp)) {
            return &b->treatments[i];
        }
    }
    return NULL;
}
