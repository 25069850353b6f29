#include "base/encoding.h"

#include <ctype.h>

static const char BASE64_DIGITS[] =
    "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";

static void append_byte(struct buffer *out, uint32_t byte) {
    buffer_append(out, (struct slice){&(char){(char)byte}, 1});
}

static void append_hex(struct buffer *out, struct slice prefix, uint8_t byte) {
    static const uint8_t digits[] = "0123456789ABCDEF";
    buffer_append(out, prefix);
    append_byte(out, digits[byte >> 4]);
    append_byte(out, digits[byte & 15]);
}

void encode_escaped(struct buffer *out, struct slice bytes) {
    for (size_t i = 0; i < bytes.length; i++) {
        uint8_t byte = (uint8_t)bytes.data[i];
        if (byte == '\\')
            buffer_append(out, SLICE("\\\\"));
        else if (byte >= ' ' && byte <= '~')
            append_byte(out, byte);
        else
            append_hex(out, SLICE("\\x"), byte);
    }
}

static void encode_percent_unless(struct buffer *out, struct slice bytes, bool (*stays)(uint8_t)) {
    for (size_t i = 0; i < bytes.length; i++) {
        uint8_t byte = (uint8_t)bytes.data[i];
        if (stays(byte))
            append_byte(out, byte);
        else
            append_hex(out, SLICE("%"), byte);
    }
}

static bool is_unreserved(uint8_t byte) {
    return isalnum(byte) || byte == '-' || byte == '.' || byte == '_' || byte == '~';
}

static bool is_part_of_word(uint8_t byte) {
    return byte > ' ' && byte <= '~' && byte != '%';
}

void encode_percent(struct buffer *out, struct slice bytes) {
    encode_percent_unless(out, bytes, is_unreserved);
}

void encode_word(struct buffer *out, struct slice bytes) {
    encode_percent_unless(out, bytes, is_part_of_word);
}

void encode_base64(struct buffer *out, struct slice bytes) {
    for (size_t at = 0; at < bytes.length; at += 3) {
        size_t count = min_u64(bytes.length - at, 3);
        uint64_t group = number_load_big_endian(bytes.data + at, count) << (8 * (3 - count));
        for (size_t i = 0; i < 4; i++)
            append_byte(out, i <= count ? (uint8_t)BASE64_DIGITS[group >> (18 - 6 * i) & 63] : '=');
    }
}

bool decode_base64(struct buffer *out, struct slice text) {
    if (text.length % 4 != 0)
        return false;
    for (int padding = 0; padding < 2 && text.length > 0; padding++)
        text.length -= text.data[text.length - 1] == '=';
    if (text.length * 3 / 4 > buffer_room(out))
        return false;
    uint32_t bits = 0;
    unsigned pending = 0;
    for (size_t i = 0; i < text.length; i++) {
        const char *digit = strchr(BASE64_DIGITS, text.data[i]);
        if (!digit || !*digit)
            return false;
        bits = bits << 6 | (uint32_t)(digit - BASE64_DIGITS);
        pending += 6;
        if (pending >= 8) {
            pending -= 8;
            append_byte(out, bits >> pending & 0xff);
        }
    }
    return true;
}

struct slice text_without_bom(struct slice start) {
    struct slice mark = SLICE("\xEF\xBB\xBF");
    return slice_starts_with(start, mark) ? slice_after(start, mark.length) : start;
}

bool text_is_utf16(struct slice start) {
    return slice_starts_with(start, SLICE("\xFF\xFE")) ||
           slice_starts_with(start, SLICE("\xFE\xFF")) ||
           (start.length >= 2 && (start.data[0] == '\0') != (start.data[1] == '\0'));
}
