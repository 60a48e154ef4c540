/* SPDX-License-Identifier: Apache-2.0 */

#include <config.h>

#include "lib/suggest.h"

#include <ctype.h>

#include "util.h"

#define MAX_WORD 32
#define MAX_CHOICES_TEXT 200

static bool
same_letter(char a, char b)
{
    return tolower((unsigned char) a) == tolower((unsigned char) b);
}

/* Returns how many letters must be added, dropped, changed or swapped with a
 * neighbour to turn 'a' into 'b'. */
static size_t
edit_distance(const char *a, const char *b)
{
    size_t d[MAX_WORD + 1][MAX_WORD + 1] = {{0}};
    size_t n = strlen(a);
    size_t m = strlen(b);

    if (n > MAX_WORD || m > MAX_WORD) {
        return SIZE_MAX;
    }
    for (size_t i = 0; i <= n; i++) {
        for (size_t j = 0; j <= m; j++) {
            if (!i || !j) {
                d[i][j] = i + j;
                continue;
            }
            d[i][j] = MIN(MIN(d[i - 1][j], d[i][j - 1]) + 1,
                          d[i - 1][j - 1] + !same_letter(a[i - 1], b[j - 1]));
            if (i > 1 && j > 1 && same_letter(a[i - 1], b[j - 2])
                && same_letter(a[i - 2], b[j - 1])) {
                d[i][j] = MIN(d[i][j], d[i - 2][j - 2] + 1);
            }
        }
    }
    return d[n][m];
}

/* Adds the valid word 'choice', which must outlive 's', to the candidates. */
void
suggestion_offer(struct suggestion *s, const char *choice)
{
    size_t distance = edit_distance(s->word, choice);

    if (distance <= (strlen(choice) + 1) / 3
        && (!s->best || distance < s->distance)) {
        s->best = choice;
        s->distance = distance;
    }
    if (s->choices.length < MAX_CHOICES_TEXT) {
        ds_put_format(&s->choices, "%s%s", s->choices.length ? ", " : "",
                      choice);
        if (s->choices.length >= MAX_CHOICES_TEXT) {
            ds_put_cstr(&s->choices, ", ...");
        }
    }
}

/* Destroys 's' and returns a hint, which the caller must free: the closest
 * candidate or, if none is close, the list of candidates. */
char *
suggestion_finish(struct suggestion *s)
{
    char *hint = s->best ? xasprintf("did you mean \"%s\"?", s->best)
                         : xasprintf("use one of %s", ds_cstr(&s->choices));

    ds_destroy(&s->choices);
    return hint;
}
