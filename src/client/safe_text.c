#include "safe_text.h"

#include <locale.h>
#include <stdlib.h>
#include <wchar.h>
#include <wctype.h>

/* Printable by libc's account, but invisible, or able to reorder the text around them. */
static const wchar_t DECEPTIVE_RANGES[][2] = {
    {0x061C, 0x061C}, {0x200B, 0x200B}, {0x200E, 0x200F}, {0x2028, 0x202E},
    {0x2060, 0x206F}, {0xFEFF, 0xFEFF}, {0xFFF9, 0xFFFB}, {0xE0000, 0xE007F},
};

/* The name decides, because over ssh and in containers the locale is often not installed. */
void safe_text_use_locale(void) {
    static const char *const variables[] = {"LC_ALL", "LC_CTYPE", "LANG"};
    for (size_t i = 0; i < COUNT_OF(variables); i++) {
        const char *name = getenv(variables[i]);
        if (!name || !name[0])
            continue;
        if ((strcasestr(name, "UTF-8") || strcasestr(name, "UTF8")) && !setlocale(LC_CTYPE, name))
            (void)setlocale(LC_CTYPE, "C.UTF-8");
        return;
    }
}

static bool is_safe_to_show(wchar_t character) {
    for (size_t i = 0; i < COUNT_OF(DECEPTIVE_RANGES); i++)
        if (character >= DECEPTIVE_RANGES[i][0] && character <= DECEPTIVE_RANGES[i][1])
            return false;
    return iswprint((wint_t)character) && wcwidth(character) >= 0;
}

struct glyph safe_text_glyph(struct slice bytes) {
    struct glyph glyph = {.source_length = 1, .width = 1, .length = 1, .text = {bytes.data[0]}};
    if (bytes.data[0] >= ' ' && bytes.data[0] <= '~')
        return glyph;
    wchar_t character = 0;
    size_t length =
        MB_CUR_MAX > 1 ? mbrtowc(&character, bytes.data, bytes.length, &(mbstate_t){0}) : 0;
    if (length > 1 && length <= sizeof glyph.text && is_safe_to_show(character)) {
        memcpy(glyph.text, bytes.data, length);
        glyph.source_length = glyph.length = length;
        glyph.width = (size_t)wcwidth(character);
    } else {
        struct buffer escaped = BUFFER_OVER(glyph.text);
        encode_escaped(&escaped, slice_first(bytes, 1));
        glyph.width = glyph.length = escaped.length;
    }
    return glyph;
}

struct slice safe_text_escape(struct buffer *out, struct slice bytes) {
    while (bytes.length > 0 && buffer_room(out) >= ENCODING_GROWTH_MAX) {
        struct glyph glyph = safe_text_glyph(bytes);
        bool is_backslash = bytes.data[0] == '\\';
        buffer_append(out, is_backslash ? SLICE("\\\\") : (struct slice){glyph.text, glyph.length});
        bytes = slice_after(bytes, glyph.source_length);
    }
    return bytes;
}

struct slice safe_text_fit(struct slice text, size_t columns) {
    size_t length = 0;
    while (length < text.length) {
        struct glyph glyph = safe_text_glyph(slice_after(text, length));
        if (glyph.width > columns)
            break;
        columns -= glyph.width;
        length += glyph.source_length;
    }
    return slice_first(text, length);
}

size_t safe_text_width(struct slice text) {
    size_t width = 0;
    while (text.length > 0) {
        struct glyph glyph = safe_text_glyph(text);
        width += glyph.width;
        text = slice_after(text, glyph.source_length);
    }
    return width;
}
