/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "profile/learn.h"

#include <net/if.h>

#include "ovs-ext/common/gtpu-parse.h"
#include "profile/mobility-option.h"
#include "util.h"

#define DEFAULT_IDLE_SECONDS (24 * 60 * 60)

#define PROTOCOL_WORD(ID, NAME, IS_DEFAULT) {#NAME, ORIGIN_##ID},
static const struct keyword protocol_words[N_PROTOCOLS + 1] = {
    SIGNALLING_PROTOCOLS(PROTOCOL_WORD)};

#define PROTOCOL_BIT(ID, NAME, IS_DEFAULT) | (IS_DEFAULT) << ORIGIN_##ID
#define DEFAULT_PROTOCOLS (0 SIGNALLING_PROTOCOLS(PROTOCOL_BIT))

const char *
origin_name(enum origin origin)
{
    return origin == ORIGIN_STATIC    ? "static"
           : origin == ORIGIN_OPEN5GS ? "open5gs"
                                      : protocol_words[origin].name;
}

/* Returns the origin called 'name' in any letter case, or N_ORIGINS. */
enum origin
origin_from_name(const char *name)
{
    enum origin origin = 0;

    while (origin < N_ORIGINS && strcasecmp(name, origin_name(origin)) != 0) {
        origin++;
    }
    return origin;
}

/* Reads the key "ies", which renumbers Cisco's IEs, into 'types'. */
static void
read_cisco_types(struct diags *diags, const struct node *node,
                 uint16_t types[N_CISCO_IES])
{
    static const struct key keys[] = {
        [CISCO_INNER_PACKET_MARKING] = {.name = "inner-packet-marking"},
        [CISCO_MARKING_OPTIONS] = {.name = "marking-options"},
        [CISCO_BEARER_INFO] = {.name = "bearer-info"},
        [CISCO_CREATE_BLI] = {.name = "create-bli"},
        [CISCO_BLI_ID] = {.name = "bli-id"},
        [CISCO_QCI] = {.name = "qci"},
        [CISCO_5QI] = {.name = "5qi"},
        [CISCO_ARP] = {.name = "arp"},
        {0},
    };
    static const uint16_t defaults[] = {220, 221, 225, 231,
                                        232, 233, 234, 235};
    static const struct keyword none[] = {{"none", 0}, {0}};

    /* The standard IEs that marking depends on all have lower numbers. */
    static const struct value_spec spec = {"IE type", 161, UINT16_MAX, none};
    const struct node *values[N_CISCO_IES];

    read_keys(diags, node, "ies", keys, values);
    for (int i = 0; i < N_CISCO_IES; i++) {
        uint32_t type = defaults[i];

        read_number(diags, values[i], &spec, &type);
        types[i] = type;
        for (int j = 0; node && type && j < i; j++) {
            if (types[j] == type) {
                diag_error(diags, node->loc,
                           "%s and %s both have the type %" PRIu32
                           "; change one, or make it \"none\"",
                           keys[j].name, keys[i].name, type);
            }
        }
    }
}

static void
read_dialect(struct diags *diags, const struct node *node,
             struct cisco_dialect *dialect)
{
    enum {
        KEY_PEERS,
        KEY_IES,
        KEY_ARP_FORMAT,
        KEY_COMPRESSED_FLAG,
        N_KEYS
    };
    static const struct key keys[] = {
        [KEY_PEERS] = {.name = "peers", .required = true},
        [KEY_IES] = {.name = "ies"},
        [KEY_ARP_FORMAT] = {.name = "arp-format"},
        [KEY_COMPRESSED_FLAG] = {.name = "compressed-flag"},
        {0},
    };
    static const struct keyword formats[] = {
        {"bearer-qos", 0x3c}, {"level", 0x0f}, {0}};
    static const struct keyword none[] = {{"none", 0}, {0}};
    static const struct value_spec format = {"arp-format", 1, 0, formats};
    static const struct value_spec flag = {"compressed-flag", 1, 15, none};
    const struct node *values[N_KEYS];
    uint32_t arp_mask = formats[0].value;
    uint32_t compressed_flag = 0x08;

    read_keys(diags, node, "an item of cisco", keys, values);
    read_prefixes_or_any(diags, values[KEY_PEERS], "peers", &dialect->peers);
    read_cisco_types(diags, values[KEY_IES], dialect->types);
    read_number(diags, values[KEY_ARP_FORMAT], &format, &arp_mask);
    read_number(diags, values[KEY_COMPRESSED_FLAG], &flag, &compressed_flag);
    dialect->arp_mask = arp_mask;
    dialect->compressed_flag = compressed_flag;
}

static void
read_dialects(struct diags *diags, const struct node *node,
              struct learn_config *config)
{
    const struct node *const *items =
        read_one_or_more(diags, &node, "cisco", &config->n_dialects);

    config->dialects = xcalloc(config->n_dialects, sizeof *config->dialects);
    for (size_t i = 0; i < config->n_dialects; i++) {
        read_dialect(diags, items[i], &config->dialects[i]);
    }
    if (node && !(config->protocols & (1U << ORIGIN_PFCP))) {
        diag_error(diags, node->loc,
                   "cisco is a dialect of PFCP; add pfcp to \"protocols\"");
    }
}

bool
is_interface_name(const char *name)
{
    return is_printable_name(name) && strlen(name) < IFNAMSIZ;
}

static void
read_interface(struct diags *diags, const struct node *node,
               struct learn_config *config)
{
    const char *name = read_text(diags, node, "interface");

    if (name && !is_interface_name(name)) {
        diag_error(diags, node->loc,
                   "an interface's name has 1 to %d characters, as in mirror0",
                   IFNAMSIZ - 1);
    }
    config->interface = nullable_xstrdup(name);
}

static bool
is_http_url(const char *url)
{
    int n = 0;

    for (const char *p = url; *p; p++) {
        if (*p <= ' ' || *p > '~' || *p == '?' || *p == '#') {
            return false;
        }
    }
    return (ovs_scan(url, "http://%n", &n) || ovs_scan(url, "https://%n", &n))
           && url[n] && url[n] != '/';
}

/* The message does not quote the URL, which may have a password. */
static void
read_open5gs(struct diags *diags, const struct node *node,
             struct learn_config *config)
{
    const char *url = read_text(diags, node, "open5gs");

    if (url && !is_http_url(url)) {
        diag_error(diags, node->loc,
                   "open5gs must be an http or https URL without a query, as "
                   "in http://192.0.2.4:9090/pdu-info");
    }
    config->open5gs = nullable_xstrdup(url);
}

static void
read_draft_option(struct diags *diags, const struct node *node,
                  struct learn_config *config)
{
    static const struct value_spec spec = {"pmipv6-draft-option", 2, UINT8_MAX,
                                           NULL};
    uint32_t type = 0;

    if (!node) {
        return;
    }
    read_number(diags, node, &spec, &type);
    config->pmip_draft_type = type;
    if (!(config->protocols & (1U << ORIGIN_PMIPV6))) {
        diag_error(diags, node->loc,
                   "this is an option of PMIPv6; add pmipv6 to \"protocols\"");
    } else if (type && mobility_option_is_needed(type)) {
        diag_error(diags, node->loc,
                   "PMIPv6 needs option %" PRIu32 " for something else; give "
                   "the number that the MAG and the LMA use for QoS",
                   type);
    }
}

static bool
has_port(const struct learn_ports *ports, uint16_t port)
{
    for (size_t i = 0; i < ports->n; i++) {
        if (ports->items[i] == port) {
            return true;
        }
    }
    return false;
}

/* Returns true if the UDP datagrams to 'port' are users' traffic. */
bool
learn_config_is_gtpu_port(const struct learn_config *config, uint16_t port)
{
    return port == GTPU_PORT || has_port(&config->gtpu_ports, port);
}

/* Returns true if the key "ports" gives 'port' to the protocol 'origin'. */
bool
learn_config_names_port(const struct learn_config *config, enum origin origin,
                        uint16_t port)
{
    return has_port(&config->ports[origin], port);
}

/* Adds the port 'node' to the protocol 'origin'.  Only the two versions of
 * GTP-C can share a port. */
static void
read_port(struct diags *diags, const struct node *node, enum origin origin,
          struct learn_config *config)
{
    static const struct value_spec spec = {"port", 1, UINT16_MAX, NULL};
    struct learn_ports *ports = &config->ports[origin];
    uint32_t port;

    if (!read_number(diags, node, &spec, &port)) {
        return;
    }
    if (learn_config_is_gtpu_port(config, port)) {
        diag_error(diags, node->loc,
                   "port %" PRIu32 " carries users' traffic; remove it", port);
    }
    for (enum origin other = 0; other < origin; other++) {
        /* A message's first octet tells the versions of GTP-C apart. */
        if (learn_config_names_port(config, other, port)
            && !(other == ORIGIN_GTPV1C && origin == ORIGIN_GTPV2C)) {
            diag_error(diags, node->loc,
                       "%s has port %" PRIu32 " too; give it to one protocol",
                       origin_name(other), port);
        }
    }
    ports->items[ports->n++] = port;
}

static void
read_ports(struct diags *diags, const struct node *node,
           struct learn_config *config)
{
#define PROTOCOL_KEY(ID, NAME, IS_DEFAULT) {.name = #NAME},
    static const struct key keys[N_PROTOCOLS + 1] = {
        SIGNALLING_PROTOCOLS(PROTOCOL_KEY)};
    const struct node *values[N_PROTOCOLS];

    read_keys(diags, node, "ports", keys, values);
    for (int i = 0; i < N_PROTOCOLS; i++) {
        size_t n;
        const struct node *const *items =
            read_one_or_more(diags, &values[i], keys[i].name, &n);

        if (!within_limit(diags, values[i], n, LEARN_MAX_PORTS, "ports")) {
            continue;
        }
        if (!(config->protocols & (1U << i))) {
            diag_error(diags, values[i]->loc,
                       "these are ports of %s; add it to \"protocols\"",
                       keys[i].name);
        }
        for (size_t j = 0; j < n; j++) {
            read_port(diags, items[j], i, config);
        }
    }
}

/* Returns a 1-bit for each protocol that 'node' lists, or for the default
 * protocols if 'node' is NULL. */
static unsigned int
read_protocols(struct diags *diags, const struct node *node, bool needs_radius)
{
    static const struct value_spec spec = {"protocol", 1, 0, protocol_words};

    if (!node) {
        return DEFAULT_PROTOCOLS | (needs_radius ? 1U << ORIGIN_RADIUS : 0);
    }

    /* A wrong list counts as all protocols, so that it causes no further
     * errors. */
    return read_flags(diags, node, &spec, (1U << N_PROTOCOLS) - 1);
}

/* Reads 'node', which may be NULL, into 'config', which must be all zeros but
 * for 'gtpu_ports'.  If 'needs_radius' is true, RADIUS is among the default
 * protocols. */
void
read_learn(struct diags *diags, const struct node *node, bool needs_radius,
           struct learn_config *config)
{
    enum {
        KEY_PROTOCOLS,
        KEY_PEERS,
        KEY_MIRRORS,
        KEY_PORTS,
        KEY_ALIASES,
        KEY_INTERFACE,
        KEY_OPEN5GS,
        KEY_IDLE_TIMEOUT,
        KEY_MAX_SESSIONS,
        KEY_CISCO,
        KEY_DRAFT_OPTION,
        N_KEYS
    };
    static const struct key keys[] = {
        [KEY_PROTOCOLS] = {.name = "protocols"},
        [KEY_PEERS] = {.name = "peers", .required = true},
        [KEY_MIRRORS] = {.name = "mirrors"},
        [KEY_PORTS] = {.name = "ports"},
        [KEY_ALIASES] = {.name = "aliases"},
        [KEY_INTERFACE] = {.name = "interface"},
        [KEY_OPEN5GS] = {.name = "open5gs"},
        [KEY_IDLE_TIMEOUT] = {.name = "idle-timeout"},
        [KEY_MAX_SESSIONS] = {.name = "max-sessions"},
        [KEY_CISCO] = {.name = "cisco"},
        [KEY_DRAFT_OPTION] = {.name = "pmipv6-draft-option"},
        {0},
    };
    static const struct value_spec limit = {"max-sessions", 1, 100000000,
                                            NULL};
    static const struct unit_spec idle = {
        "idle-timeout",
        "from 2s to 365d, as in 24h",
        2,
        365 * 24 * 60 * 60,
        {{"s", 1000}, {"min", 60000}, {"h", 3600000}, {"d", 86400000}}};
    const struct node *values[N_KEYS];

    config->idle_seconds = DEFAULT_IDLE_SECONDS;
    config->max_sessions = LEARN_DEFAULT_MAX_SESSIONS;
    if (!node) {
        return;
    }
    config->given = true;
    config->loc = node->loc;
    read_keys(diags, node, "learn", keys, values);

    config->protocols =
        read_protocols(diags, values[KEY_PROTOCOLS], needs_radius);
    read_prefixes_or_any(diags, values[KEY_PEERS], "peers", &config->peers);
    read_prefixes(diags, values[KEY_MIRRORS], "mirrors", &config->mirrors);
    within_limit(diags, values[KEY_MIRRORS], config->mirrors.n,
                 LEARN_MAX_MIRRORS, "mirrors");
    read_ports(diags, values[KEY_PORTS], config);
    read_aliases(diags, values[KEY_ALIASES], &config->aliases);
    read_interface(diags, values[KEY_INTERFACE], config);
    read_open5gs(diags, values[KEY_OPEN5GS], config);
    read_with_unit(diags, values[KEY_IDLE_TIMEOUT], &idle,
                   &config->idle_seconds);
    read_number(diags, values[KEY_MAX_SESSIONS], &limit,
                &config->max_sessions);
    read_dialects(diags, values[KEY_CISCO], config);
    read_draft_option(diags, values[KEY_DRAFT_OPTION], config);
}

void
learn_config_destroy(struct learn_config *config)
{
    for (size_t i = 0; i < config->n_dialects; i++) {
        free(config->dialects[i].peers.items);
    }
    free(config->dialects);
    free(config->peers.items);
    free(config->mirrors.items);
    free(config->aliases.items);
    free(config->interface);
    free(config->open5gs);
}
