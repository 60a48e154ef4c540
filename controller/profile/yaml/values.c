/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "profile/yaml/values.h"

#include <ctype.h>
#include <math.h>

#include "lib/suggest.h"
#include "sset.h"
#include "util.h"

static void
report_wrong_type(struct diags *diags, const struct node *node,
                  const char *name, const char *wanted)
{
    if (node->type == NODE_NULL) {
        diag_error(diags, node->loc, "%s is empty; it must be %s", name,
                   wanted);
    } else if (node->type != NODE_SCALAR) {
        diag_error(diags, node->loc, "%s must be %s, not a %s", name, wanted,
                   node->type == NODE_LIST ? "list" : "mapping");
    } else {
        diag_error(diags, node->loc, "%s must be %s, not \"%s\"%s", name,
                   wanted, node->text,
                   strchr(node->text, ':') ? "; a space must follow a colon"
                                           : "");
    }
}

static size_t
read_container(struct diags *diags, const struct node *node, const char *name,
               enum node_type type, const char *wanted)
{
    if (!node || node->type == NODE_NULL) {
        return 0;
    }
    if (node->type != type) {
        report_wrong_type(diags, node, name, wanted);
        return 0;
    }
    return node->n;
}

/* Returns how many keys the mapping 'node' has.  It may be empty. */
size_t
read_mapping(struct diags *diags, const struct node *node, const char *name)
{
    return read_container(diags, node, name, NODE_MAPPING,
                          "a mapping of \"key: value\"")
           / 2;
}

/* Returns how many items the list 'node' has.  It may be empty. */
size_t
read_list(struct diags *diags, const struct node *node, const char *name)
{
    return read_container(diags, node, name, NODE_LIST,
                          "a list, with \"- \" before each item");
}

/* Returns the items of the list '*nodep', and stores their number in '*n'.  A
 * node that is not a list counts as a list of one item. */
const struct node *const *
read_one_or_more(struct diags *diags, const struct node *const *nodep,
                 const char *name, size_t *n)
{
    const struct node *node = *nodep;

    if (!node || node->type != NODE_LIST) {
        *n = node != NULL;
        return nodep;
    }
    if (!node->n) {
        diag_error(diags, node->loc,
                   "the list for %s is empty; fill it in or remove the key",
                   name);
    }
    *n = node->n;
    return node->items;
}

/* Returns the text of 'node', or NULL. */
const char *
read_text(struct diags *diags, const struct node *node, const char *name)
{
    if (node && node->type != NODE_SCALAR) {
        report_wrong_type(diags, node, name, "a single value");
        return NULL;
    }
    return node ? node->text : NULL;
}

static const struct key *
find_key(struct diags *diags, const struct node *node, const char *name,
         const struct key keys[])
{
    for (const struct key *key = keys; key->name; key++) {
        if (!strcasecmp(node->text, key->name)
            || (key->synonym && !strcasecmp(node->text, key->synonym))) {
            return key;
        }
    }

    struct suggestion s = {.word = node->text};
    for (const struct key *key = keys; key->name; key++) {
        suggestion_offer(&s, key->name);
    }

    char *hint = suggestion_finish(&s);
    diag_error(diags, node->loc, "unknown key \"%s\" in %s; %s", node->text,
               name,
               strchr(node->text, ':') ? "a space must follow a colon" : hint);
    free(hint);
    return NULL;
}

/* Reads the mapping 'node'.  Stores the value of 'keys[i]', or NULL if that
 * key is absent, in 'values[i]'.  Returns true if there was no error. */
bool
read_keys(struct diags *diags, const struct node *node, const char *name,
          const struct key keys[], const struct node *values[])
{
    size_t n_errors = diags->n_errors;
    size_t n = read_mapping(diags, node, name);

    for (size_t i = 0; keys[i].name; i++) {
        values[i] = NULL;
    }
    for (size_t i = 0; i < n && diags->n_errors <= DIAG_MAX; i++) {
        const struct node *word = node->items[2 * i];
        const struct key *key = find_key(diags, word, name, keys);

        if (key && values[key - keys]) {
            diag_error(diags, word->loc,
                       "duplicate key \"%s\", first given on line %u; remove "
                       "one",
                       word->text, values[key - keys]->loc.line);
        } else if (key) {
            values[key - keys] = node->items[2 * i + 1];
        }
    }

    /* Do not also report a misspelt key as missing. */
    bool all_known = diags->n_errors == n_errors;
    for (size_t i = 0; node && all_known && keys[i].name; i++) {
        if (keys[i].required && !values[i]) {
            diag_error(diags, node->loc, "%s lacks the key \"%s\"; add it",
                       name, keys[i].name);
        }
    }
    return diags->n_errors == n_errors && diags->n_errors <= DIAG_MAX;
}

/* Returns true if 'name' is not empty and fits on one line. */
bool
is_printable_name(const char *name)
{
    for (const char *p = name; *p; p++) {
        if (iscntrl((unsigned char) *p)) {
            return false;
        }
    }
    return *name;
}

/* Returns a copy of 's' in lower case, for the caller to free. */
char *
lower_case(const char *s)
{
    char *lower = xstrdup(s);

    for (char *p = lower; *p; p++) {
        *p = (char) tolower((unsigned char) *p);
    }
    return lower;
}

/* Returns a copy of the name in 'key', for the caller to free.  Adds the name,
 * in lower case, to 'names', and reports an error if it is a duplicate.
 * 'what' is the kind of object that it names. */
char *
read_name(struct diags *diags, const struct node *key, const char *what,
          struct sset *names)
{
    char *lower = lower_case(key->text);

    if (!is_printable_name(lower)) {
        diag_error(diags, key->loc, "a %s needs a name on one line", what);
    } else if (!sset_add(names, lower)) {
        diag_error(diags, key->loc,
                   "duplicate %s \"%s\"; remove or rename one (letter case "
                   "does not count)",
                   what, key->text);
    }
    free(lower);
    return xstrdup(key->text);
}

/* Returns true if 'node' is left out or has nothing in it. */
bool
node_is_blank(const struct node *node)
{
    return !node || (node->type != NODE_SCALAR && !node->n);
}

/* Parses a number at the start of 's' and returns what follows, or NULL. */
static const char *
scan_number(const char *s, uint64_t *value)
{
    bool hex = !strncasecmp(s, "0x", 2) && isxdigit((unsigned char) s[2]);
    char *end;

    if (!isdigit((unsigned char) *s)) {
        return NULL;
    }
    *value = strtoull(s, &end, hex ? 16 : 10);
    return end;
}

/* Parses 's' as decimal, even with a leading zero, or after "0x" as
 * hexadecimal.  A number that is too large comes out as UINT64_MAX. */
bool
parse_number(const char *s, uint64_t *value)
{
    const char *end = scan_number(s, value);

    return end && !*end;
}

static bool
parse_range(const char *s, uint64_t *min, uint64_t *max)
{
    s = scan_number(s, min);
    if (!s) {
        return false;
    }
    s += strspn(s, " ");
    return *s == '-' && parse_number(s + 1 + strspn(s + 1, " "), max);
}

static void
report_bad_number(struct diags *diags, const struct node *node,
                  const struct value_spec *spec, bool allow_range)
{
    struct ds hint = DS_EMPTY_INITIALIZER;

    if (spec->words) {
        struct suggestion s = {.word = node->text};

        for (const struct keyword *w = spec->words; w->name; w++) {
            suggestion_offer(&s, w->name);
        }
        bool is_close = s.best != NULL;
        ds_put_and_free_cstr(&hint, suggestion_finish(&s));
        if (!is_close && spec->min <= spec->max) {
            ds_put_format(&hint, ", or a number from %u to %u", spec->min,
                          spec->max);
        }
    } else {
        ds_put_format(
            &hint, "use a number from %u to %u%s", spec->min, spec->max,
            allow_range ? ", a range as in 1-3 or a list as in [1, 2]" : "");
    }
    diag_error(diags, node->loc, "\"%s\" is not a valid %s; %s", node->text,
               spec->name, ds_cstr(&hint));
    ds_destroy(&hint);
}

static bool
read_range(struct diags *diags, const struct node *node,
           const struct value_spec *spec, bool allow_range,
           struct range *range)
{
    const char *text = read_text(diags, node, spec->name);
    uint64_t min = 0;
    uint64_t max = 0;

    if (!text) {
        return false;
    }
    for (const struct keyword *w = spec->words; w && w->name; w++) {
        if (!strcasecmp(text, w->name)) {
            *range = (struct range) {w->value, w->value};
            return true;
        }
    }

    bool ok = parse_number(text, &min);
    max = min;
    ok = ok || (allow_range && parse_range(text, &min, &max));
    if (!ok || MIN(min, max) < spec->min || MAX(min, max) > spec->max) {
        report_bad_number(diags, node, spec, allow_range);
        return false;
    }
    if (min > max) {
        diag_error(diags, node->loc,
                   "the range %s is backwards; write %" PRIu64 "-%" PRIu64,
                   text, max, min);
        return false;
    }
    *range = (struct range) {min, max};
    return true;
}

/* Reads a number or keyword into '*value'.  Returns true if successful. */
bool
read_number(struct diags *diags, const struct node *node,
            const struct value_spec *spec, uint32_t *value)
{
    struct range range;

    if (!read_range(diags, node, spec, false, &range)) {
        return false;
    }
    *value = range.min;
    return true;
}

/* Reads a number, a range "A-B", or a list of numbers and ranges, into the
 * empty 'set'. */
void
read_ranges(struct diags *diags, const struct node *node,
            const struct value_spec *spec, struct ranges *set)
{
    size_t n;
    const struct node *const *items =
        read_one_or_more(diags, &node, spec->name, &n);

    set->items = n ? xcalloc(n, sizeof *set->items) : NULL;
    for (size_t i = 0; i < n && diags->n_errors <= DIAG_MAX; i++) {
        set->n += read_range(diags, items[i], spec, true, &set->items[set->n]);
    }
    ranges_normalize(set);
}

/* Reads a keyword or a list of keywords.  Returns a bitmap of their values, or
 * 'fallback' if there are none. */
unsigned int
read_flags(struct diags *diags, const struct node *node,
           const struct value_spec *spec, unsigned int fallback)
{
    size_t n;
    const struct node *const *items =
        read_one_or_more(diags, &node, spec->name, &n);
    unsigned int flags = 0;

    for (size_t i = 0; i < n && diags->n_errors <= DIAG_MAX; i++) {
        uint32_t bit;

        if (read_number(diags, items[i], spec, &bit)) {
            flags |= 1U << bit;
        }
    }
    return flags ? flags : fallback;
}

/* Reads a number with a unit into '*value', in the base unit of 'spec'.
 * Returns true if successful. */
bool
read_with_unit(struct diags *diags, const struct node *node,
               const struct unit_spec *spec, uint32_t *value)
{
    const char *text = read_text(diags, node, spec->name);

    if (!text) {
        return false;
    }

    char *end;
    double number = strtod(text, &end);
    bool is_decimal = end == text + strspn(text, "0123456789.");
    for (const struct keyword *unit = spec->units; is_decimal && unit->name;
         unit++) {
        double count = round(number * unit->value / 1000);

        if (!strcasecmp(end + strspn(end, " "), unit->name)
            && count >= spec->min && count <= spec->max) {
            *value = (uint32_t) count;
            return true;
        }
    }
    diag_error(diags, node->loc,
               "\"%s\" is not a valid %s; give a number and its unit, %s",
               text, spec->name, spec->example);
    return false;
}

/* Reads an IP address or network into '*prefix'.  Returns true if
 * successful. */
bool
read_prefix(struct diags *diags, const struct node *node, const char *name,
            struct prefix *prefix)
{
    const char *text = read_text(diags, node, name);

    if (!text) {
        return false;
    }
    if (!prefix_parse(text, prefix)) {
        diag_error(diags, node->loc,
                   "\"%s\" is not an IP address or network; write it as in "
                   "192.0.2.10, 10.45.0.0/16 or 2001:db8::/48",
                   text);
        return false;
    }

    struct prefix network = prefix_network(prefix);
    if (memcmp(&network, prefix, sizeof network) != 0) {
        struct ds s = DS_EMPTY_INITIALIZER;

        prefix_format(&network, &s);
        diag_error(diags, node->loc,
                   "%s has bits set beyond its length; write %s for the "
                   "network, or drop the length for one address",
                   text, ds_cstr(&s));
        ds_destroy(&s);
        return false;
    }
    return true;
}

/* Reads an address, a network, or a list of addresses and networks, into the
 * empty 'set'. */
void
read_prefixes(struct diags *diags, const struct node *node, const char *name,
              struct prefixes *set)
{
    size_t n;
    const struct node *const *items = read_one_or_more(diags, &node, name, &n);

    set->items = n ? xcalloc(n, sizeof *set->items) : NULL;
    for (size_t i = 0; i < n; i++) {
        set->n += read_prefix(diags, items[i], name, &set->items[set->n]);
    }
}

/* Like read_prefixes(), but the word "any" stands for all addresses. */
void
read_prefixes_or_any(struct diags *diags, const struct node *node,
                     const char *name, struct prefixes *set)
{
    static const struct prefix any[] = {{.version = 4}, {.version = 6}};
    const struct node *only = node && node->type == NODE_LIST && node->n == 1
                                  ? node->items[0]
                                  : node;

    if (only && only->type == NODE_SCALAR && !strcasecmp(only->text, "any")) {
        *set = (struct prefixes) {xmemdup(any, sizeof any), ARRAY_SIZE(any)};
    } else {
        read_prefixes(diags, node, name, set);
    }
}

/* Returns true if 'node' is present and its 'n' items are at most 'limit'.
 * Reports an error if there are too many. */
bool
within_limit(struct diags *diags, const struct node *node, size_t n,
             size_t limit, const char *what)
{
    if (node && n > limit) {
        diag_error(
            diags, node->loc,
            "there are more than %zu %s, which is the limit; merge some",
            limit, what);
    }
    return node && n <= limit;
}
