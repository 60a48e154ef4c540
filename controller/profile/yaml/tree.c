/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "profile/yaml/tree.h"

#include <ctype.h>
#include <yaml.h>

#include "lib/text-decode.h"
#include "openvswitch/dynamic-string.h"
#include "openvswitch/shash.h"
#include "sset.h"
#include "util.h"

struct builder {
    struct diags *diags;
    struct shash anchors; /* Of "struct node"s. */
    struct node *root;
    struct node *last;
    struct node *open[TREE_MAX_DEPTH]; /* Lists and mappings not yet ended. */
    size_t depth;
    size_t weight;
};

static struct loc
loc_from_mark(yaml_mark_t mark)
{
    return (struct loc) {mark.line + 1, mark.column + 1};
}

static void
node_append(struct node *node, const struct node *item)
{
    if (node->n == node->allocated) {
        node->items =
            x2nrealloc(node->items, &node->allocated, sizeof(struct node *));
    }
    node->items[node->n++] = item;
}

/* Adds 'node', written at 'loc', to the list or mapping that is open. */
static bool
attach(struct builder *b, const struct node *node, struct loc loc)
{
    struct node *parent = b->depth ? b->open[b->depth - 1] : NULL;

    b->weight += node->weight ? node->weight : 1;
    if (b->weight > TREE_MAX_NODES) {
        diag_error(b->diags, loc,
                   "the file has more than %d values once its aliases are "
                   "expanded, which is the limit",
                   TREE_MAX_NODES);
        return false;
    }
    if (parent) {
        if (parent->type == NODE_MAPPING && parent->n % 2 == 0
            && !node->text) {
            diag_error(b->diags, loc, "a key must be a single word or number");
            return false;
        }
        node_append(parent, node);
    }
    return true;
}

static struct node *
add_node(struct builder *b, enum node_type type, struct loc loc,
         const yaml_char_t *anchor)
{
    struct node *node = xzalloc(sizeof *node);

    node->type = type;
    node->loc = loc;
    *(b->last ? &b->last->next : &b->root) = node;
    b->last = node;
    if (anchor) {
        shash_replace(&b->anchors, (const char *) anchor, node);
    }
    return node;
}

/* Returns true if 'tag' is NULL or is a standard tag that changes no value's
 * meaning.  Otherwise reports an error. */
static bool
check_tag(struct builder *b, const yaml_char_t *tag, struct loc loc)
{
    static const char *const harmless[] = {YAML_STR_TAG, YAML_INT_TAG,
                                           YAML_SEQ_TAG, YAML_MAP_TAG};

    for (size_t i = 0; i < ARRAY_SIZE(harmless); i++) {
        if (!tag || !strcmp((const char *) tag, harmless[i])) {
            return true;
        }
    }
    diag_error(b->diags, loc,
               "\"!\" starts a YAML tag, which means nothing in a profile; "
               "remove it");
    return false;
}

static bool
add_scalar(struct builder *b, const yaml_event_t *event, struct loc loc)
{
    const char *text = (const char *) event->data.scalar.value;
    size_t length = event->data.scalar.length;

    if (length > TREE_MAX_SCALAR) {
        diag_error(b->diags, loc,
                   "this value is longer than %d bytes, which is the limit; "
                   "is this file a profile?",
                   TREE_MAX_SCALAR);
        return false;
    }
    if (strlen(text) != length) {
        diag_error(b->diags, loc, "this value has a null character in it");
        return false;
    }
    if (!check_tag(b, event->data.scalar.tag, loc)) {
        return false;
    }

    bool is_null =
        event->data.scalar.plain_implicit
        && (!*text || !strcmp(text, "~") || !strcasecmp(text, "null"));
    struct node *node = add_node(b, is_null ? NODE_NULL : NODE_SCALAR, loc,
                                 event->data.scalar.anchor);

    while (isspace((unsigned char) *text)) {
        text++;
        length--;
    }
    while (length && isspace((unsigned char) text[length - 1])) {
        length--;
    }
    node->text = xmemdup0(text, length);
    node->weight = 1;
    return attach(b, node, loc);
}

static bool
add_alias(struct builder *b, const char *name, struct loc loc)
{
    const struct node *node = shash_find_data(&b->anchors, name);

    if (!node) {
        diag_error(b->diags, loc, "no \"&%.64s\" comes before this alias",
                   name);
        return false;
    }
    for (size_t i = 0; i < b->depth; i++) {
        if (b->open[i] == node) {
            diag_error(b->diags, loc, "this alias is inside what it names");
            return false;
        }
    }
    return attach(b, node, loc);
}

static bool
open_node(struct builder *b, enum node_type type, struct loc loc,
          const yaml_char_t *anchor, const yaml_char_t *tag)
{
    if (b->depth == TREE_MAX_DEPTH) {
        diag_error(b->diags, loc,
                   "this is nested more than %d deep, which is the limit",
                   TREE_MAX_DEPTH);
        return false;
    }
    if (!check_tag(b, tag, loc)) {
        return false;
    }

    struct node *node = add_node(b, type, loc, anchor);
    if (!attach(b, node, loc)) {
        return false;
    }
    node->weight = b->weight - 1; /* close_node() turns this into a size. */
    b->open[b->depth++] = node;
    return true;
}

/* Adds 'key', in lower case, to 'keys'.  Returns false if it was already
 * there. */
static bool
add_key(struct sset *keys, const struct node *key)
{
    char lower[TREE_MAX_SCALAR + 1];
    size_t i = 0;

    do {
        lower[i] = (char) tolower((unsigned char) key->text[i]);
    } while (key->text[i++]);
    return sset_add(keys, lower) != NULL;
}

static bool
merge_mapping(struct builder *b, struct node *node, struct sset *keys,
              const struct node *from)
{
    if (from->type != NODE_MAPPING) {
        diag_error(b->diags, from->loc, "\"<<\" can merge only mappings");
        return false;
    }
    for (size_t i = 0; i < from->n; i += 2) {
        if (add_key(keys, from->items[i])) {
            node_append(node, from->items[i]);
            node_append(node, from->items[i + 1]);
        }
    }
    return true;
}

/* Expands YAML's merge key: replaces "<<: *name" in the mapping 'node' by the
 * keys of "name" that 'node' lacks. */
static bool
expand_merge_key(struct builder *b, struct node *node)
{
    size_t at = 0;

    while (at < node->n && strcmp(node->items[at]->text, "<<") != 0) {
        at += 2;
    }
    if (at == node->n) {
        return true;
    }

    const struct node *from = node->items[at + 1];
    node->n -= 2;
    memmove(&node->items[at], &node->items[at + 2],
            (node->n - at) * sizeof(struct node *));

    struct sset keys = SSET_INITIALIZER(&keys);
    for (size_t i = 0; i < node->n; i += 2) {
        add_key(&keys, node->items[i]);
    }

    bool ok = from->type == NODE_LIST || merge_mapping(b, node, &keys, from);
    for (size_t i = 0; ok && from->type == NODE_LIST && i < from->n; i++) {
        ok = merge_mapping(b, node, &keys, from->items[i]);
    }
    sset_destroy(&keys);
    return ok;
}

static bool
close_node(struct builder *b)
{
    ovs_assert(b->depth);

    struct node *node = b->open[--b->depth];
    node->weight = b->weight - node->weight;
    return node->type != NODE_MAPPING || expand_merge_key(b, node);
}

static bool
handle_event(struct builder *b, const yaml_event_t *event)
{
    struct loc loc = loc_from_mark(event->start_mark);

    if (b->root && !b->depth
        && (event->type == YAML_SEQUENCE_START_EVENT
            || event->type == YAML_MAPPING_START_EVENT
            || event->type == YAML_ALIAS_EVENT
            || (event->type == YAML_SCALAR_EVENT
                && event->data.scalar.length))) {
        diag_error(b->diags, loc,
                   "a second YAML document starts here; remove the \"---\"");
        return false;
    }

    switch (event->type) {
    case YAML_SCALAR_EVENT:
        /* "---" with nothing after it is no document. */
        return (!b->depth && !event->data.scalar.length)
               || add_scalar(b, event, loc);
    case YAML_ALIAS_EVENT:
        return add_alias(b, (const char *) event->data.alias.anchor, loc);
    case YAML_SEQUENCE_START_EVENT:
        return open_node(b, NODE_LIST, loc, event->data.sequence_start.anchor,
                         event->data.sequence_start.tag);
    case YAML_MAPPING_START_EVENT:
        return open_node(b, NODE_MAPPING, loc,
                         event->data.mapping_start.anchor,
                         event->data.mapping_start.tag);
    case YAML_SEQUENCE_END_EVENT:
    case YAML_MAPPING_END_EVENT:
        return close_node(b);
    default:
        return true;
    }
}

/* Returns the line and column of the byte at 'offset' in 'text'. */
static struct loc
loc_from_offset(const char *text, size_t offset)
{
    struct loc loc = {1, 1};

    for (size_t i = 0; i < offset; i++) {
        if (text[i] == '\n') {
            loc = (struct loc) {loc.line + 1, 1};
        } else if ((text[i] & 0xc0) != 0x80) {
            loc.column++;
        }
    }
    return loc;
}

static bool
is_indented_by_tab(const char *text, unsigned int line)
{
    for (; text && line > 1; line--) {
        text = strchr(text, '\n');
        text = text ? text + 1 : NULL;
    }
    return text && text[strspn(text, " ")] == '\t';
}

static void
report_syntax_error(const yaml_parser_t *parser, const char *text,
                    struct diags *diags)
{
    struct loc loc = loc_from_mark(parser->problem_mark);

    if (parser->error == YAML_MEMORY_ERROR) {
        out_of_memory();
    } else if (parser->error == YAML_READER_ERROR) {
        diag_error(diags, loc_from_offset(text, parser->problem_offset),
                   "%s; is this file a profile?", parser->problem);
    } else if (is_indented_by_tab(text, loc.line)) {
        diag_error(diags, loc, "YAML does not allow tabs; indent with spaces");
    } else if (parser->context) {
        diag_error(diags, loc,
                   "%s %s that starts on line %u; check the indentation, "
                   "brackets and quotes",
                   parser->problem, parser->context,
                   loc_from_mark(parser->context_mark).line);
    } else {
        diag_error(diags, loc, "%s; check the indentation and the colons",
                   parser->problem);
    }
}

static bool
build(struct builder *b, struct ds *text)
{
    const char *s = ds_cstr(text);
    yaml_parser_t parser;
    bool done = false;
    bool ok = true;

    if (!yaml_parser_initialize(&parser)) {
        out_of_memory();
    }
    yaml_parser_set_encoding(&parser, YAML_UTF8_ENCODING);
    yaml_parser_set_input_string(&parser, (const yaml_char_t *) s,
                                 text->length);
    while (ok && !done) {
        yaml_event_t event;

        ok = yaml_parser_parse(&parser, &event);
        if (ok) {
            ok = handle_event(b, &event);
            done = event.type == YAML_STREAM_END_EVENT;
            yaml_event_delete(&event);
        } else {
            report_syntax_error(&parser, s, b->diags);
        }
    }
    yaml_parser_delete(&parser);
    return ok;
}

/* Returns false, after reporting it, if a file of 'size' bytes is too large.
 */
bool
tree_check_size(size_t size, struct diags *diags)
{
    if (size > TREE_MAX_BYTES) {
        diag_error(diags, (struct loc) {1, 1},
                   "the file is larger than %d MiB, which is the limit",
                   TREE_MAX_BYTES >> 20);
    }
    return size <= TREE_MAX_BYTES;
}

/* Parses the 'size' bytes at 'data' and returns the root of the tree, for
 * tree_destroy() to free.  Returns NULL after reporting an error. */
struct node *
tree_parse(const void *data, size_t size, struct diags *diags)
{
    if (!tree_check_size(size, diags)) {
        return NULL;
    }

    struct builder b = {.diags = diags};
    struct ds text = DS_EMPTY_INITIALIZER;

    shash_init(&b.anchors);
    text_decode(data, size, &text);
    if (!build(&b, &text)) {
        tree_destroy(b.root);
        b.root = NULL;
    } else if (!b.root) {
        diag_error(diags, (struct loc) {1, 1},
                   "the file is empty; a profile needs \"version\" and "
                   "\"profiles\"");
    }
    shash_destroy(&b.anchors);
    ds_destroy(&text);
    return b.root;
}

void
tree_destroy(struct node *root)
{
    while (root) {
        struct node *next = root->next;

        free(root->text);
        free(root->items);
        free(root);
        root = next;
    }
}
