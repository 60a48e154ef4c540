/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "learn/ngap/ie.h"

#include "policy/standard.h"
#include "util.h"

#define MAX_BIT_RATE UINT64_C(4000000000000)

/* Reads an UPTransportLayerInformation into '*t'.  Leaves '*t' all zeros if
 * that is not a GTP tunnel. */
void
ngap_read_tunnel(struct per *p, struct ran_tunnel *t)
{
    memset(t, 0, sizeof *t);
    if (per_integer(p, 0, 1)) {
        ie_skip_field(p);
        return;
    }

    struct per_sequence s = per_begin(p, 1);
    ie_read_tunnel(p, t);
    ie_end(p, &s);
}

uint8_t
ngap_read_qfi(struct per *p)
{
    uint64_t qfi = per_extensible_integer(p, 0, RAN_N_QFIS - 1);

    if (qfi >= RAN_N_QFIS) {
        per_fail(p, "a QFI does not fit in a G-PDU");
        return 0;
    }
    return qfi;
}

/* Reads a downlink and an uplink BitRate, and rounds them up to kbit/s. */
void
ngap_read_rates(struct per *p, uint32_t kbps[N_DIRECTIONS])
{
    static const enum direction order[] = {DOWNLINK, UPLINK};

    for (size_t i = 0; i < ARRAY_SIZE(order); i++) {
        uint64_t bps = per_extensible_integer(p, 0, MAX_BIT_RATE);

        kbps[order[i]] = session_rate(bps / 1000 + (bps % 1000 != 0));
    }
}

/* Reads a 5QI.  Returns 0, which means "not known", for a value above 255. */
static uint8_t
read_5qi(struct per *p)
{
    uint64_t qi = per_extensible_integer(p, 0, UINT8_MAX);

    return qi <= UINT8_MAX ? qi : 0;
}

/* Skips the components that both kinds of 5QI descriptor end with. */
static void
end_descriptor(struct per *p, struct per_sequence *s)
{
    if (per_has(s)) {
        per_extensible_integer(p, 0, 4095); /* Averaging window. */
    }
    if (per_has(s)) {
        per_extensible_integer(p, 0, 4095); /* Maximum data burst volume. */
    }
    ie_end(p, s);
}

static uint8_t
read_non_dynamic_descriptor(struct per *p)
{
    struct per_sequence s = per_begin(p, 4);
    uint8_t qi = read_5qi(p);

    if (per_has(&s)) {
        per_extensible_integer(p, 1, 127); /* Priority level. */
    }
    end_descriptor(p, &s);
    return qi;
}

static uint8_t
read_dynamic_descriptor(struct per *p)
{
    struct per_sequence s = per_begin(p, 5);

    per_extensible_integer(p, 1, 127);  /* Priority level. */
    per_extensible_integer(p, 0, 1023); /* Packet delay budget. */

    struct per_sequence error_rate = per_begin(p, 1);
    per_extensible_integer(p, 0, 9); /* Scalar. */
    per_extensible_integer(p, 0, 9); /* Exponent. */
    ie_end(p, &error_rate);

    uint8_t qi = per_has(&s) ? read_5qi(p) : 0;
    if (per_has(&s)) {
        per_skip_enumerated(p, 2); /* Delay critical. */
    }
    end_descriptor(p, &s);
    return qi;
}

/* Reads QosCharacteristics, and stores their 5QI in '*qi'.  Returns false if
 * the flow is known to be non-GBR.  A dynamic descriptor may be GBR whatever
 * its 5QI. */
static bool
read_characteristics(struct per *p, uint8_t *qi)
{
    enum {
        NON_DYNAMIC,
        DYNAMIC,
        EXTENSION
    };

    switch (per_integer(p, 0, EXTENSION)) {
    case NON_DYNAMIC:
        *qi = read_non_dynamic_descriptor(p);
        return !standard_qi_is_non_gbr(*qi);
    case DYNAMIC:
        *qi = read_dynamic_descriptor(p);
        return true;
    default:
        ie_skip_field(p);
        return true;
    }
}

static void
read_arp(struct per *p, struct ran_qos *q)
{
    enum {
        MAY_TRIGGER_PRE_EMPTION = 1,
        NOT_PRE_EMPTABLE = 0,
    };
    struct per_sequence s = per_begin(p, 1);

    q->qos.arp = per_integer(p, 1, 15);
    q->may_preempt = per_enumerated(p, 2) == MAY_TRIGGER_PRE_EMPTION;
    q->not_preemptable = per_enumerated(p, 2) == NOT_PRE_EMPTABLE;
    ie_end(p, &s);
}

static void
read_gbr_information(struct per *p, struct ran_qos *q)
{
    struct per_sequence s = per_begin(p, 4);

    ngap_read_rates(p, q->mbr_kbps);
    ngap_read_rates(p, q->gbr_kbps);
    if (per_has(&s)) {
        per_skip_enumerated(p, 1); /* Notification control. */
    }
    for (int i = 0; i < N_DIRECTIONS; i++) {
        if (per_has(&s)) {
            per_extensible_integer(p, 0, 1000); /* Maximum loss rate. */
        }
    }
    ie_end(p, &s);
}

void
ngap_read_qos(struct per *p, struct ran_qos *q)
{
    struct per_sequence s = per_begin(p, 4);

    memset(q, 0, sizeof *q);

    bool may_have_gbr = read_characteristics(p, &q->qos.qi);
    read_arp(p, q);
    if (per_has(&s)) {
        struct ran_qos ignored; /* A RAN node ignores it too (9.3.1.12). */

        read_gbr_information(p, may_have_gbr ? q : &ignored);
    }
    if (per_has(&s)) {
        per_skip_enumerated(p, 1); /* Reflective QoS attribute. */
    }
    if (per_has(&s)) {
        per_skip_enumerated(p, 1); /* Additional QoS flow information. */
    }
    ie_end(p, &s);
}

void
ngap_skip_cause(struct per *p)
{
    /* Radio network, transport, NAS, protocol and miscellaneous. */
    static const uint8_t n_causes[] = {45, 2, 4, 7, 6};
    size_t group = per_integer(p, 0, ARRAY_SIZE(n_causes));

    if (group < ARRAY_SIZE(n_causes)) {
        per_skip_enumerated(p, n_causes[group]);
    } else {
        ie_skip_field(p);
    }
}

/* Skips an S-NSSAI. */
void
ngap_skip_slice(struct per *p)
{
    struct per_sequence s = per_begin(p, 2);

    per_bits(p, CHAR_BIT); /* SST. */
    if (per_has(&s)) {
        per_octets(p, 3); /* SD. */
    }
    ie_end(p, &s);
}

void
ngap_skip_security_result(struct per *p)
{
    struct per_sequence s = per_begin(p, 1);

    per_skip_enumerated(p, 2); /* Integrity. */
    per_skip_enumerated(p, 2); /* Confidentiality. */
    ie_end(p, &s);
}

void
ngap_skip_security_indication(struct per *p)
{
    struct per_sequence s = per_begin(p, 2);

    per_skip_enumerated(p, 3); /* Integrity. */
    per_skip_enumerated(p, 3); /* Confidentiality. */
    if (per_has(&s)) {
        per_skip_enumerated(p, 2); /* Maximum protected data rate. */
    }
    ie_end(p, &s);
}
