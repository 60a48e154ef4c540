/* SPDX-License-Identifier: Apache-2.0 */

/* Mutations by word and by line, for the targets that read text.  Nearly every
 * change of a byte gets a profile refused before it is compiled. */

#include <config.h>

#include <ctype.h>

#include "random.h"
#include "util.h"

size_t LLVMFuzzerMutate(uint8_t *data, size_t size, size_t max_size);
size_t LLVMFuzzerCustomMutator(uint8_t *data, size_t size, size_t max_size,
                               unsigned int seed);
size_t LLVMFuzzerCustomCrossOver(const uint8_t *a, size_t a_size,
                                 const uint8_t *b, size_t b_size, uint8_t *out,
                                 size_t max_size, unsigned int seed);

#define MAX_WORD 300

struct span {
    size_t start;
    size_t size;
};

static bool
is_in_word(uint8_t c)
{
    return isalnum(c) || c == '-' || c == '.' || c == '/';
}

static bool
is_in_line(uint8_t c)
{
    return c != '\n';
}

/* Returns the run of bytes that 'belong' around a random place. */
static struct span
pick(const uint8_t *data, size_t size, bool (*belongs)(uint8_t))
{
    size_t start = random_range((int) size + 1);
    size_t end = start;

    while (start && belongs(data[start - 1])) {
        start--;
    }
    while (end < size && belongs(data[end])) {
        end++;
    }
    return (struct span) {start, end - start};
}

/* Puts 'new' in the place of 'old' if it fits, and returns the new size. */
static size_t
replace(uint8_t *data, size_t size, size_t max_size, struct span old,
        const void *new, size_t new_size)
{
    size_t end = old.start + old.size;

    if (size - old.size + new_size > max_size) {
        return size;
    }
    memmove(data + old.start + new_size, data + end, size - end);
    memcpy(data + old.start, new, new_size);
    return size - old.size + new_size;
}

/* Changes bytes, or one word: at will, or a number to one at a limit. */
size_t
LLVMFuzzerCustomMutator(uint8_t *data, size_t size, size_t max_size,
                        unsigned int seed)
{
    static const int widths[] = {0, 1, 3, 4, 6, 8, 12, 16, 31, 32, 63};
    uint8_t word[MAX_WORD];

    random_set_seed(seed | 1);
    if (!random_range(3)) {
        return LLVMFuzzerMutate(data, size, max_size);
    }

    struct span old = pick(data, size, is_in_word);
    size_t n = MIN(old.size, sizeof word);
    memcpy(word, data + old.start, n);
    if (n && isdigit(word[0]) && random_range(2)) {
        uint64_t limit = 1ULL << widths[random_range(ARRAY_SIZE(widths))];

        n = snprintf((char *) word, sizeof word, "%" PRIu64,
                     limit - random_range(2));
    } else {
        n = LLVMFuzzerMutate(word, n, sizeof word);
    }
    return replace(data, size, max_size, old, word, n);
}

/* Gives 'a' a word of 'b' for one of its own, or one more line from 'b'. */
size_t
LLVMFuzzerCustomCrossOver(const uint8_t *a, size_t a_size, const uint8_t *b,
                          size_t b_size, uint8_t *out, size_t max_size,
                          unsigned int seed)
{
    size_t size = MIN(a_size, max_size);

    random_set_seed(seed | 1);
    memcpy(out, a, size);

    bool by_line = random_range(2);
    struct span old = pick(out, size, by_line ? is_in_line : is_in_word);
    struct span new = pick(b, b_size, by_line ? is_in_line : is_in_word);
    if (by_line) {
        old.size = 0;
        new.size += new.start + new.size < b_size;
    }
    return replace(out, size, max_size, old, b + new.start, new.size);
}
