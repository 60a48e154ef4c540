/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "import/lexer.h"

#include <ctype.h>

#include "lib/text-decode.h"
#include "openvswitch/dynamic-string.h"
#include "util.h"

/* Removes a terminal's colours from 'text', and makes each of its other
 * control sequences (ECMA-48, 5.4) a space. */
static void
remove_escapes(struct ds *text)
{
    const char *s = ds_cstr(text);
    size_t n = 0;

    for (size_t i = 0; i < text->length; i++) {
        char c = s[i];

        if (c == '\033' && s[i + 1] == '[') {
            size_t end = i + 2 + strspn(&s[i + 2], "0123456789:;?");

            if (isalpha((unsigned char) s[end])) {
                i = end;
                c = ' ';
                if (s[end] == 'm') {
                    continue;
                }
            }
        }
        text->string[n++] = c;
    }
    ds_truncate(text, n);
}

/* Turns into spaces what a terminal or a web page adds between words. */
static void
blank_out_noise(char *text, size_t length)
{
    static const char *const noise[] = {"\xe3\x80\x80", "--More--"};

    for (size_t i = 0; i < length; i++) {
        for (size_t j = 0; j < ARRAY_SIZE(noise); j++) {
            if (text[i] == noise[j][0]
                && !strncmp(&text[i], noise[j], strlen(noise[j]))) {
                memset(&text[i], ' ', strlen(noise[j]));
            }
        }
        if (text[i] != '\n' && iscntrl((unsigned char) text[i])) {
            text[i] = ' ';
        }
    }
}

/* Returns 'line' without a prompt such as "[smf] smf(config)#". */
static char *
skip_prompt(char *line)
{
    char *p = line + strspn(line, " ");

    if (*p == '[') {
        p += strcspn(p, "]");
        p += strspn(p, "] ");
    }

    size_t length = strcspn(p, "#> ");
    return length && (p[length] == '#' || p[length] == '>')
               ? p + length + 1 + (p[length + 1] == ' ')
               : line;
}

static bool
is_keyword(const char *const keywords[], const char *text)
{
    while (*keywords && strcasecmp(*keywords, text) != 0) {
        keywords++;
    }
    return *keywords;
}

/* If 'last', which ends a line, and 'next', which starts the next line, are
 * halves of one word, appends 'next' to 'last' and returns true. */
static bool
rejoin(struct cli_word *last, const char *next, const char *const keywords[])
{
    size_t length = strlen(last->text);

    if (length + strlen(next) > UINT8_MAX) {
        return false;
    }

    char *whole = xasprintf("%s%s", last->text, next);
    bool is_hex = strlen(whole) == 4 && !strncasecmp(whole, "0x", 2)
                  && isxdigit((unsigned char) whole[2])
                  && isxdigit((unsigned char) whole[3]);
    bool joins = is_hex || is_keyword(keywords, whole)
                 || (length > 1 && last->text[length - 1] == '-'
                     && isalnum((unsigned char) last->text[length - 2])
                     && !is_keyword(keywords, next));

    free(joins ? last->text : whole);
    last->text = joins ? whole : last->text;
    return joins;
}

static void
split_line(char *line, unsigned int number, const char *const keywords[],
           struct cli_words *words)
{
    char *start = skip_prompt(line);
    unsigned int indent = strspn(start, " ");
    char *save = NULL;
    bool in_description = false;
    bool first = true;

    for (char *w = strtok_r(start, " ", &save); w;
         w = strtok_r(NULL, " ", &save)) {
        /* StarOS prints "#exit" where it ends a block. */
        w += !strcasecmp(w, "#exit");
        if (first && (*w == '!' || *w == '#' || !strcasecmp(w, "show"))) {
            return;
        }

        /* A description is free text, up to any command run on after it. */
        in_description = first ? !strcasecmp(w, "description")
                               : in_description && strcmp(w, "dscp-map") != 0
                                     && strcmp(w, "qos-profile") != 0;
        if (in_description) {
            first = false;
            continue;
        }

        if (!first || !words->n
            || !rejoin(&words->items[words->n - 1], w, keywords)) {
            if (words->n == words->allocated) {
                words->items = x2nrealloc(words->items, &words->allocated,
                                          sizeof *words->items);
            }
            words->items[words->n++] = (struct cli_word) {
                xstrdup(w), {number, w - line + 1}, first, indent};
        }
        first = false;
    }
}

/* Splits the 'size' bytes at 'data' into 'words'.  'keywords', which ends with
 * NULL, lists the words to rejoin when a line break splits them without a
 * hyphen. */
void
cli_words_split(const void *data, size_t size, const char *const keywords[],
                struct cli_words *words)
{
    struct ds text = DS_EMPTY_INITIALIZER;
    unsigned int number = 0;

    *words = (struct cli_words) {.items = NULL};
    text_decode(data, size, &text);
    remove_escapes(&text);

    char *rest = ds_cstr(&text);
    blank_out_noise(rest, text.length);
    while (rest) {
        split_line(strsep(&rest, "\n"), ++number, keywords, words);
    }
    ds_destroy(&text);
}

void
cli_words_destroy(struct cli_words *words)
{
    for (size_t i = 0; i < words->n; i++) {
        free(words->items[i].text);
    }
    free(words->items);
}
