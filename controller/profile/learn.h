/* SPDX-License-Identifier: Apache-2.0 */

/* Reads the profile's key "learn", which says whose signalling to follow and
 * with what limits. */

#ifndef PROFILE_LEARN_H
#define PROFILE_LEARN_H 1

#include "profile/aliases.h"
#include "profile/protocols.h"

/* The capture filter tests each of these, and Linux limits its size. */
#define LEARN_MAX_MIRRORS 64
#define LEARN_MAX_PORTS 16 /* For each protocol. */

#define LEARN_DEFAULT_MAX_SESSIONS 2000000

/* The source of a session, in ascending order of authority. */
enum origin {
#define ORIGIN_ENUMERATOR(ID, NAME, IS_DEFAULT) ORIGIN_##ID,
    SIGNALLING_PROTOCOLS(ORIGIN_ENUMERATOR)

    /* The list of Open5GS's SMF.  It keeps no tunnel that a protocol gives a
     * class: see sessions/import/importer.h. */
    ORIGIN_OPEN5GS,

    /* An operator or an SMF, through the database. */
    ORIGIN_STATIC,
    N_ORIGINS,
};
#define N_PROTOCOLS ORIGIN_OPEN5GS

/* The origins' names, as a string literal for help and messages. */
#define ORIGIN_LIST_ITEM(ID, NAME, IS_DEFAULT) #NAME ", "
#define ORIGIN_NAMES \
    SIGNALLING_PROTOCOLS(ORIGIN_LIST_ITEM) "open5gs, or static"

const char *origin_name(enum origin);
enum origin origin_from_name(const char *);

enum cisco_ie {
    CISCO_INNER_PACKET_MARKING,
    CISCO_MARKING_OPTIONS,
    CISCO_BEARER_INFO,
    CISCO_CREATE_BLI,
    CISCO_BLI_ID,
    CISCO_QCI,
    CISCO_5QI,
    CISCO_ARP,
    N_CISCO_IES,
};

/* Cisco's private PFCP IEs, which reuse numbers that 3GPP has assigned. */
struct cisco_dialect {
    struct prefixes peers;       /* Matches either end of a message. */
    uint16_t types[N_CISCO_IES]; /* 0 for an IE that is not in use. */
    uint8_t arp_mask;            /* The four bits of the priority level. */
    uint8_t compressed_flag;     /* In the header's last octet, or 0. */
};

/* The ports that a protocol has besides its standard ones. */
struct learn_ports {
    uint16_t items[LEARN_MAX_PORTS];
    size_t n;
};

struct learn_config {
    bool given;
    struct loc loc;
    unsigned int protocols; /* A 1-bit for each "enum origin". */
    struct prefixes peers;
    struct prefixes mirrors;
    struct learn_ports ports[N_PROTOCOLS];
    struct learn_ports gtpu_ports; /* The profile's "gtpu-ports". */
    struct aliases aliases;
    char *interface; /* May be NULL. */
    char *open5gs;   /* A URL, which may have a password, or NULL. */
    uint32_t idle_seconds;
    uint32_t max_sessions;

    struct cisco_dialect *dialects;
    size_t n_dialects;

    uint8_t pmip_draft_type; /* The type of the draft's QoS option, or 0. */
};

void read_learn(struct diags *, const struct node *, bool needs_radius,
                struct learn_config *);
bool is_interface_name(const char *);
void learn_config_destroy(struct learn_config *);
bool learn_config_is_gtpu_port(const struct learn_config *, uint16_t port);
bool learn_config_names_port(const struct learn_config *, enum origin,
                             uint16_t port);

/* Returns true if a daemon with 'config' learns sessions itself. */
static inline bool
learn_config_has_source(const struct learn_config *config)
{
    return config->interface || config->open5gs;
}

#endif /* profile/learn.h */
