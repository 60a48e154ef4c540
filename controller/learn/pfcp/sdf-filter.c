/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "learn/pfcp/sdf-filter.h"

#include "learn/pfcp/field.h"
#include "util.h"

#define MAX_TEXT 1024
#define MAX_RANGES (MAX_TEXT / 2)

/* A parsed flow description.  It matches 'filter' combined with any one port
 * range at each end. */
struct description {
    struct packet_filter filter;
    struct range ports[FILTER_N_ENDS][MAX_RANGES];
    size_t n_ports[FILTER_N_ENDS];
};

/* Appends 'filter' to 'list', unless 'list' already has more filters than a
 * session can hold. */
void
pfcp_filters_add(struct pfcp_filters *list, const struct packet_filter *filter)
{
    if (list->n > SESSION_MAX_FLOWS) {
        return;
    }
    if (list->n == list->allocated) {
        list->items =
            x2nrealloc(list->items, &list->allocated, sizeof *list->items);
    }
    list->items[list->n++] = *filter;
}

/* Takes the next word from '*rest'.  Returns an empty string at the end. */
static char *
next_word(char **rest)
{
    char *word = *rest + strspn(*rest, " \t");

    *rest = word + strcspn(word, " \t");
    if (**rest) {
        *(*rest)++ = '\0';
    }
    return word;
}

static bool
take_word(char **rest, const char *word)
{
    return !strcasecmp(next_word(rest), word);
}

static bool
parse_decimal(const char *text, unsigned int max, uint32_t *value)
{
    return !text[strspn(text, "0123456789")] && str_to_uint(text, 10, value)
           && *value <= max;
}

static bool
parse_protocol(const char *word, struct packet_filter *filter)
{
    static const struct keyword names[] = {
        {"icmp", IPPROTO_ICMP},     {"igmp", IPPROTO_IGMP},
        {"tcp", IPPROTO_TCP},       {"udp", IPPROTO_UDP},
        {"gre", IPPROTO_GRE},       {"esp", IPPROTO_ESP},
        {"ah", IPPROTO_AH},         {"icmp6", IPPROTO_ICMPV6},
        {"icmpv6", IPPROTO_ICMPV6}, {"ipv6-icmp", IPPROTO_ICMPV6},
        {"sctp", IPPROTO_SCTP},
    };
    uint32_t number;

    if (!strcasecmp(word, "ip") || !strcasecmp(word, "any")) {
        return true;
    }
    filter->has |= FILTER_PROTOCOL;
    for (size_t i = 0; i < ARRAY_SIZE(names); i++) {
        if (!strcasecmp(word, names[i].name)) {
            filter->protocol = names[i].value;
            return true;
        }
    }
    if (!parse_decimal(word, UINT8_MAX, &number)) {
        return false;
    }
    filter->protocol = number;
    return true;
}

/* Parses 'word' as the address at 'end' of 'filter'.  "assigned" adds no
 * condition, since the whole tunnel is the UE's. */
static bool
parse_address(const char *word, int end, struct packet_filter *filter)
{
    struct prefix network;

    if (!strcasecmp(word, "any") || !strcasecmp(word, "assigned")) {
        return true;
    }
    if (!prefix_parse(word, &network)
        || (filter->ip_version && filter->ip_version != network.version)) {
        return false;
    }
    filter_set_address(filter, end, &network);
    return true;
}

static bool
parse_ports(char *list, int end, struct description *d)
{
    for (char *max; (max = strsep(&list, ","));) {
        const char *min = strsep(&max, "-");
        struct range range;

        if (!parse_decimal(min, UINT16_MAX, &range.min)
            || !parse_decimal(max ? max : min, UINT16_MAX, &range.max)
            || range.min > range.max) {
            return false;
        }
        d->ports[end][d->n_ports[end]++] = range;
    }
    return true;
}

/* Parses "ADDRESS [PORTS]", and then the word 'next'. */
static bool
parse_end(char **rest, int end, const char *next, struct description *d)
{
    if (!parse_address(next_word(rest), end, &d->filter)) {
        return false;
    }

    char *word = next_word(rest);
    return !strcasecmp(word, next)
           || (parse_ports(word, end, d) && take_word(rest, next));
}

/* Parses the flow description 'c' into 'd'.  The text always describes the
 * downlink, so for the uplink its source and destination change places. */
static bool
parse_text(struct cursor c, bool is_uplink, struct description *d)
{
    char text[MAX_TEXT + 1];
    char *rest = text;

    while (c.size && !c.data[c.size - 1]) {
        c.size--;
    }
    if (c.size > MAX_TEXT || memchr(c.data, '\0', c.size)) {
        return false;
    }
    text[c.size] = '\0';
    cursor_copy(&c, text, c.size);

    return take_word(&rest, "permit") && take_word(&rest, "out")
           && parse_protocol(next_word(&rest), &d->filter)
           && take_word(&rest, "from")
           && parse_end(&rest, is_uplink ? FILTER_DST : FILTER_SRC, "to", d)
           && parse_end(&rest, is_uplink ? FILTER_SRC : FILTER_DST, "", d);
}

/* Converts 'sdf' into 'd'.  Returns false if 'sdf' is not understood, or has
 * no condition at all. */
static bool
describe(const struct pfcp_sdf_filter *sdf, bool is_uplink,
         struct description *d)
{
    d->filter = (struct packet_filter) {
        .has = (sdf->has_spi ? FILTER_SPI : 0)
               | (sdf->has_flow_label ? FILTER_FLOW_LABEL : 0),
        .tos = sdf->tos & sdf->tos_mask,
        .tos_mask = sdf->tos_mask,
        .spi = sdf->spi,
        .flow_label = sdf->flow_label,
    };
    d->n_ports[FILTER_SRC] = d->n_ports[FILTER_DST] = 0;
    return !sdf->has_more
           && (sdf->has_text ? parse_text(sdf->text, is_uplink, d)
                             : d->filter.has || d->filter.tos_mask);
}

static void
select_ports(struct description *d, int end, size_t i)
{
    if (d->n_ports[end]) {
        filter_set_ports(&d->filter, end, d->ports[end][i].min,
                         d->ports[end][i].max);
    }
}

/* Adds to 'list' packet filters that together match the same packets as the
 * field 'sdf_filter'.  Returns false, and adds nothing, if the field is not
 * understood. */
bool
pfcp_filters_add_sdf(struct pfcp_filters *list, struct cursor sdf_filter,
                     bool is_uplink)
{
    struct pfcp_sdf_filter sdf;
    struct description d;

    if (!pfcp_decode_sdf_filter(sdf_filter, &sdf)
        || !describe(&sdf, is_uplink, &d)) {
        return false;
    }

    size_t n_src = MAX(d.n_ports[FILTER_SRC], 1);
    size_t n_dst = MAX(d.n_ports[FILTER_DST], 1);
    for (size_t i = 0; i < n_src * n_dst && list->n <= SESSION_MAX_FLOWS;
         i++) {
        select_ports(&d, FILTER_SRC, i / n_dst);
        select_ports(&d, FILTER_DST, i % n_dst);
        pfcp_filters_add(list, &d.filter);
    }
    return true;
}
