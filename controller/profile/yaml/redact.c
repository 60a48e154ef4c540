/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "profile/yaml/redact.h"

#include <yaml.h>

#include "lib/text-decode.h"
#include "openvswitch/dynamic-string.h"
#include "util.h"

static int
append(void *s, unsigned char *bytes, size_t n)
{
    ds_put_buffer(s, (const char *) bytes, n);
    return true;
}

static void
redact_scalar(yaml_event_t *event)
{
    char *text = (char *) event->data.scalar.value;
    char *user = strstr(text, "://");
    const char *at = user ? strrchr(user, '@') : NULL;

    if (at) {
        memmove(user + strlen("://"), at + 1, strlen(at + 1) + 1);
    } else if (!*text && event->data.scalar.plain_implicit) {
        /* In brackets, libyaml would make an empty string of this null. */
        free(text);
        text = xstrdup("~");
    }
    event->data.scalar.value = (yaml_char_t *) text;
    event->data.scalar.length = strlen(text);

    /* Otherwise libyaml adds a tag wherever it adds quotes. */
    event->data.scalar.quoted_implicit = !event->data.scalar.tag;
}

/* Appends to 's' the document in the 'size' bytes at 'data', which
 * tree_parse() must have accepted.  Leaves out the comments, and the user and
 * password of each URL, however the document spells it. */
void
redact_document(const void *data, size_t size, struct ds *s)
{
    struct ds text = DS_EMPTY_INITIALIZER;
    yaml_event_type_t last = YAML_NO_EVENT;
    yaml_emitter_t emitter;
    yaml_parser_t parser;
    yaml_event_t event;

    if (!yaml_parser_initialize(&parser)
        || !yaml_emitter_initialize(&emitter)) {
        out_of_memory();
    }
    text_decode(data, size, &text);
    yaml_parser_set_input_string(&parser, (yaml_char_t *) ds_cstr(&text),
                                 text.length);
    yaml_emitter_set_output(&emitter, append, s);
    yaml_emitter_set_unicode(&emitter, true);
    yaml_emitter_set_width(&emitter, -1);
    while (last != YAML_STREAM_END_EVENT
           && yaml_parser_parse(&parser, &event)) {
        /* An empty document stays empty. */
        if (event.type == YAML_SCALAR_EVENT
            && last != YAML_DOCUMENT_START_EVENT) {
            redact_scalar(&event);
        }
        last = event.type;
        if (!yaml_emitter_emit(&emitter, &event)) {
            break;
        }
    }
    yaml_emitter_delete(&emitter);
    yaml_parser_delete(&parser);
    ds_destroy(&text);
}
