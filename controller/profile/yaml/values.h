/* SPDX-License-Identifier: Apache-2.0 */

/* Reads typed values from a YAML tree: keys, numbers, ranges and addresses.
 *
 * Each function reports what is wrong, with the likely fix, and carries on, so
 * that one run shows all of a file's errors.  A null 'node' is a key that was
 * left out: it is no error and changes nothing.  'name' is how a message
 * refers to the value.  Keys and keywords may be in any letter case. */

#ifndef PROFILE_YAML_VALUES_H
#define PROFILE_YAML_VALUES_H 1

#include "lib/sets.h"
#include "profile/yaml/tree.h"

struct sset;

/* A key of a mapping.  An array of these ends with a null 'name'. */
struct key {
    const char *name;
    const char *synonym;
    bool required;
};

bool read_keys(struct diags *, const struct node *, const char *name,
               const struct key[], const struct node *values[]);
size_t read_mapping(struct diags *, const struct node *, const char *name);
size_t read_list(struct diags *, const struct node *, const char *name);
const struct node *const *read_one_or_more(struct diags *,
                                           const struct node *const *,
                                           const char *name, size_t *n);
const char *read_text(struct diags *, const struct node *, const char *name);
char *read_name(struct diags *, const struct node *key, const char *what,
                struct sset *names);
bool node_is_blank(const struct node *);

/* A name that stands for a number.  An array ends with a null 'name'. */
struct keyword {
    const char *name;
    uint32_t value;
};

/* What a value may be: a number from 'min' to 'max', or one of 'words'.  If
 * 'min' is above 'max', only the words are valid. */
struct value_spec {
    const char *name;
    uint32_t min;
    uint32_t max;
    const struct keyword *words;
};

bool is_printable_name(const char *);
char *lower_case(const char *);

bool parse_number(const char *, uint64_t *);
bool read_number(struct diags *, const struct node *,
                 const struct value_spec *, uint32_t *);
void read_ranges(struct diags *, const struct node *,
                 const struct value_spec *, struct ranges *);
unsigned int read_flags(struct diags *, const struct node *,
                        const struct value_spec *, unsigned int fallback);

/* A value that must have a unit: a rate, a size or a time.  'min' and 'max'
 * are in a base unit, and each of 'units' is in thousandths of the base unit.
 */
struct unit_spec {
    const char *name;
    const char *example;
    uint32_t min;
    uint32_t max;
    struct keyword units[9];
};

/* A "struct unit_spec" for a rate, whose base unit is kbit/s. */
#define RATE_SPEC(NAME)                                               \
    {                                                                 \
        NAME, "from 1kbps to 4000Gbps, as in 10Mbps", 1, 4000000000,  \
        {                                                             \
            {"bps", 1}, {"kbps", 1000}, {"Mbps", 1000000},            \
                {"Gbps", 1000000000}, {"bit/s", 1}, {"kbit/s", 1000}, \
                {"Mbit/s", 1000000}, {"Gbit/s", 1000000000}           \
        }                                                             \
    }

bool read_with_unit(struct diags *, const struct node *,
                    const struct unit_spec *, uint32_t *value);

bool read_prefix(struct diags *, const struct node *, const char *name,
                 struct prefix *);
void read_prefixes(struct diags *, const struct node *, const char *name,
                   struct prefixes *);
void read_prefixes_or_any(struct diags *, const struct node *,
                          const char *name, struct prefixes *);
bool within_limit(struct diags *, const struct node *, size_t n, size_t limit,
                  const char *what);

#endif /* profile/yaml/values.h */
