#include "blobs.h"

#include "base/buffer.h"

/* A tail too short for this many bytes is not worth a header. */
enum { PIECE_LENGTH_MIN = 104, PIECE_OVERHEAD = sizeof(struct piece) + PIECE_LENGTH_MIN };

enum { TRIM_STEP = 16 * KIB };

/* How many pieces of a dead blob are freed at once, which is all that most have, and in each later
 * step. */
enum { PIECES_FREED_AT_ONCE = 2, PIECES_FREED_PER_STEP = 64 };

static struct piece *piece_at(const struct blobs *blobs, uint64_t address) {
    return segments_at(blobs->segments, address);
}

/* The least memory that a compressed blob takes with its item and its entry in the table. */
enum { COMPRESSED_BLOB_MIN = 112 };

bool blobs_init(struct blobs *blobs, struct segments *segments, struct dictionaries *dictionaries,
                size_t capacity) {
    *blobs = (struct blobs){.segments = segments, .dictionaries = dictionaries};
    uint64_t most = capacity / (dictionaries ? COMPRESSED_BLOB_MIN : BLOB_LENGTH_MIN);
    return region_reserve(&blobs->table, min_u64(most, INT32_MAX) * sizeof(struct blob),
                          REGION_SMALL_PAGES);
}

void blobs_free(struct blobs *blobs) {
    region_free(&blobs->table);
}

bool blobs_reserve_numbers(struct blobs *blobs) {
    size_t highest = (size_t)blobs->highest + 2;
    return region_ensure(&blobs->table, (highest + 1) * sizeof(struct blob));
}

/* This errs on the safe side, since a write cannot be undone half way. Every blob and every segment
 * may add a piece's header and lose a short tail, and the item may lose a tail of its own size. */
bool blobs_fit(const struct blobs *blobs, enum head head, size_t bytes) {
    const struct segments *segments = blobs->segments;
    size_t item = sizeof(struct item) + KEY_MAX + fields_size(FIELD_MARKS);
    size_t needed = bytes + 4 * PIECE_OVERHEAD + 2 * item;
    return needed <= segments_room(segments, head) +
                         (size_t)segments_spare(segments) * (segments->size - 2 * PIECE_OVERHEAD);
}

/* ---- Lifetime ---- */

/* Every change to a blob's length, encoding, holders or item stands between these two calls. */
static void discount(struct blobs *blobs, const struct blob *blob) {
    blobs->held_bytes -= blob->holders > 0 ? blob->length : 0;
    blobs->detached_bytes -= blob->item == NO_ADDRESS ? blob->length : 0;
    if (blob_is_compressed(blob))
        dictionaries_remove_user(blobs->dictionaries, blob->dictionary, blob->blocks_length);
}

static void account(struct blobs *blobs, const struct blob *blob) {
    blobs->held_bytes += blob->holders > 0 ? blob->length : 0;
    blobs->detached_bytes += blob->item == NO_ADDRESS ? blob->length : 0;
    if (blob_is_compressed(blob))
        dictionaries_add_user(blobs->dictionaries, blob->dictionary, blob->blocks_length);
}

static void set_length(struct blobs *blobs, struct blob *blob, size_t length) {
    discount(blobs, blob);
    blob->length = (uint32_t)length;
    account(blobs, blob);
}

void blob_set_encoding(struct blobs *blobs, uint32_t number, struct blob_encoding encoding) {
    struct blob *blob = blobs_get(blobs, number);
    discount(blobs, blob);
    assert(blob->prepended == 0);
    blob->dictionary = encoding.dictionary;
    blob->blocks_size = encoding.original_length > 0 ? blob->length : 0;
    blob->blocks_length = encoding.original_length;
    account(blobs, blob);
}

/* Number 0 heads the list of unused numbers. */
static void link_unused(struct blobs *blobs, uint32_t before, uint32_t after) {
    blobs_get(blobs, before)->next_unused = after;
    blobs_get(blobs, after)->previous_unused = before;
}

static uint32_t take_unused(struct blobs *blobs, uint32_t number) {
    const struct blob *unused = blobs_get(blobs, number);
    link_unused(blobs, unused->previous_unused, unused->next_unused);
    return number;
}

uint32_t blob_create(struct blobs *blobs) {
    uint32_t unused = blobs_get(blobs, 0)->next_unused;
    uint32_t number = unused ? take_unused(blobs, unused) : ++blobs->highest;
    *blobs_get(blobs, number) =
        (struct blob){.first = NO_ADDRESS, .last = NO_ADDRESS, .item = NO_ADDRESS, .holders = 1};
    blobs->count++;
    return number;
}

static void free_piece(struct blobs *blobs, uint64_t address) {
    size_t length = blob_unlink_piece(blobs, address).bytes.length;
    segments_kill(blobs->segments, address, sizeof(struct piece) + length);
}

/* Frees up to `most` pieces of the first dead blob, and then its number if that was all of them.
 * Returns how many. */
static size_t free_first_dead(struct blobs *blobs, size_t most) {
    uint32_t number = blobs->first_dead;
    const struct blob *blob = blobs_get(blobs, number);
    size_t count = 0;
    for (; count < most && blob->first != NO_ADDRESS; count++)
        free_piece(blobs, blob->first);
    if (blob->first == NO_ADDRESS) {
        blobs->first_dead = blob->next_dead;
        link_unused(blobs, number, blobs_get(blobs, 0)->next_unused);
        link_unused(blobs, 0, number);
        blobs->count--;
    }
    return count;
}

static void destroy(struct blobs *blobs, uint32_t number) {
    blobs_get(blobs, number)->next_dead = blobs->first_dead;
    blobs->first_dead = number;
    free_first_dead(blobs, PIECES_FREED_AT_ONCE);
}

bool blobs_free_dead(struct blobs *blobs, size_t *pieces) {
    if (!blobs->first_dead)
        return false;
    *pieces = free_first_dead(blobs, PIECES_FREED_PER_STEP);
    return true;
}

void blobs_free_piece_if_dead(struct blobs *blobs, uint64_t address) {
    const struct piece *piece = piece_at(blobs, address);
    if (record_kind(piece) != RECORD_PIECE)
        return;
    const struct blob *blob = blobs_get(blobs, piece->blob);
    if (blob->item == NO_ADDRESS && blob->holders == 0)
        free_piece(blobs, address);
}

/* Returns how many pieces there were. */
static size_t give_pieces(struct blobs *blobs, const struct blob *from, uint32_t number) {
    size_t count = 0;
    for (uint64_t at = from->first; at != NO_ADDRESS; at = piece_at(blobs, at)->next, count++)
        piece_at(blobs, at)->blob = number;
    return count;
}

bool blobs_trim(struct blobs *blobs, size_t *pieces) {
    if (blobs->highest <= 2 * (size_t)blobs->count + TRIM_STEP / sizeof(struct blob))
        return false;
    const struct blob *top = blobs_get(blobs, blobs->highest);
    if (top->holders > 0 || blobs->first_dead)
        return false;
    if (top->item == NO_ADDRESS) {
        take_unused(blobs, blobs->highest);
    } else {
        uint32_t number = take_unused(blobs, blobs_get(blobs, 0)->next_unused);
        *blobs_get(blobs, number) = *top;
        *pieces = give_pieces(blobs, top, number);
        item_set_blob(segments_at(blobs->segments, top->item), number);
    }
    size_t needed = round_up(--blobs->highest * sizeof *top + sizeof *top, TRIM_STEP);
    if (needed < blobs->table.size)
        region_resize(&blobs->table, needed);
    return true;
}

static void set_owners(struct blobs *blobs, uint32_t number, uint64_t item, uint32_t holders) {
    struct blob *blob = blobs_get(blobs, number);
    discount(blobs, blob);
    blob->item = item;
    blob->holders = holders & 0xffffff;
    if (item == NO_ADDRESS && holders == 0)
        destroy(blobs, number);
    else
        account(blobs, blob);
}

void blob_hold(struct blobs *blobs, uint32_t number) {
    const struct blob *blob = blobs_get(blobs, number);
    set_owners(blobs, number, blob->item, blob->holders + 1);
}

void blob_release(struct blobs *blobs, uint32_t number) {
    const struct blob *blob = blobs_get(blobs, number);
    assert(blob->holders > 0);
    set_owners(blobs, number, blob->item, blob->holders - 1);
}

void blob_set_item(struct blobs *blobs, uint32_t number, uint64_t address) {
    set_owners(blobs, number, address, blobs_get(blobs, number)->holders);
}

/* ---- The chain ---- */

/* Makes two pieces neighbours. NO_ADDRESS stands for the blob's ends. */
static void chain(struct blobs *blobs, struct blob *blob, uint64_t left, uint64_t right) {
    if (left == NO_ADDRESS)
        blob->first = right;
    else
        piece_at(blobs, left)->next = right;
    if (right == NO_ADDRESS)
        blob->last = left;
    else
        piece_at(blobs, right)->previous = left;
}

struct loose_piece blob_unlink_piece(struct blobs *blobs, uint64_t address) {
    const struct piece *piece = piece_at(blobs, address);
    struct blob *blob = blobs_get(blobs, piece->blob);
    chain(blobs, blob, piece->previous, piece->next);
    blob->revision++;
    return (struct loose_piece){piece->blob, piece->previous, {piece->bytes, piece_length(piece)}};
}

static bool ends_at_head(const struct blobs *blobs, uint64_t address, enum head head) {
    const struct segments *segments = blobs->segments;
    return address != NO_ADDRESS && segment_of(segments, address) == segments->heads[head] &&
           address + record_size(piece_at(blobs, address)) == segments_end(segments, head);
}

void blob_write_piece(struct blobs *blobs, struct loose_piece *loose, enum head head) {
    struct segments *segments = blobs->segments;
    size_t room = segments_room(segments, head);
    if (!ends_at_head(blobs, loose->after, head)) {
        if (room < sizeof(struct piece) + min_u64(loose->bytes.length, PIECE_LENGTH_MIN))
            return;
        struct blob *blob = blobs_get(blobs, loose->blob);
        uint64_t next =
            loose->after == NO_ADDRESS ? blob->first : piece_at(blobs, loose->after)->next;
        uint64_t address = segments_append(segments, head, sizeof(struct piece));
        *piece_at(blobs, address) = (struct piece){.tag = TAG_PIECE, .blob = loose->blob};
        chain(blobs, blob, loose->after, address);
        chain(blobs, blob, address, next);
        loose->after = address;
        room -= sizeof(struct piece);
    }
    struct piece *piece = piece_at(blobs, loose->after);
    size_t count = min_u64(loose->bytes.length, room);
    char *to = segments_at(segments, segments_append(segments, head, count));
    if (to != loose->bytes.data)
        memmove(to, loose->bytes.data, count);
    store_24(piece->length, piece_length(piece) + count);
    loose->bytes = slice_after(loose->bytes, count);
}

static void write_all(struct blobs *blobs, struct loose_piece loose, enum head head) {
    for (blob_write_piece(blobs, &loose, head); loose.bytes.length > 0;
         blob_write_piece(blobs, &loose, head))
        segments_open_next(blobs->segments, head);
}

void blob_append(struct blobs *blobs, uint32_t number, enum head head, struct slice bytes) {
    struct blob *blob = blobs_get(blobs, number);
    if (bytes.length > 0)
        write_all(blobs, (struct loose_piece){number, blob->last, bytes}, head);
    set_length(blobs, blob, blob->length + bytes.length);
}

/* How many bytes there will be is known only afterwards. So they are written beyond the end of the
 * log, at the place to which blob_append would copy them. */
size_t blob_append_from(struct blobs *blobs, uint32_t number, enum head head, size_t most,
                        store_source *source, void *context) {
    struct segments *segments = blobs->segments;
    if (segments_room(segments, head) < PIECE_OVERHEAD)
        segments_open_next(segments, head);
    size_t header =
        ends_at_head(blobs, blobs_get(blobs, number)->last, head) ? 0 : sizeof(struct piece);
    char *to = segments_at(segments, segments_end(segments, head) + header);
    size_t capacity = min_u64(most, segments_room(segments, head) - header);
    UNPOISON(to, capacity);
    size_t count = source(context, to, capacity);
    POISON(to + count, capacity - count);
    blob_append(blobs, number, head, (struct slice){to, count});
    return count;
}

void blob_overwrite(struct blobs *blobs, uint32_t number, const char *bytes) {
    assert(blobs_get(blobs, number)->holders == 0);
    for (uint64_t address = blobs_get(blobs, number)->first; address != NO_ADDRESS;) {
        struct piece *piece = piece_at(blobs, address);
        memcpy(piece->bytes, bytes, piece_length(piece));
        bytes += piece_length(piece);
        address = piece->next;
    }
}

/* Rewrites two short neighbours as one, or many small appends would make a long chain of tiny
 * pieces. */
static void merge_if_short(struct blobs *blobs, uint64_t left, uint64_t right, enum head head) {
    if (piece_length(piece_at(blobs, left)) + piece_length(piece_at(blobs, right)) > BLOB_MERGE_MAX)
        return;
    char space[BLOB_MERGE_MAX];
    struct buffer merged = BUFFER_OVER(space);
    const uint64_t pair[] = {left, right};
    struct loose_piece loose = {0};
    for (size_t i = 0; i < COUNT_OF(pair); i++) {
        loose = blob_unlink_piece(blobs, pair[i]);
        buffer_append(&merged, loose.bytes);
        segments_kill(blobs->segments, pair[i], sizeof(struct piece) + loose.bytes.length);
    }
    loose.bytes = buffer_slice(&merged);
    write_all(blobs, loose, head);
}

void blob_join(struct blobs *blobs, uint32_t number, uint32_t addition, enum blob_end end,
               enum head head) {
    struct blob *blob = blobs_get(blobs, number);
    struct blob *added = blobs_get(blobs, addition);
    if (added->length == 0)
        return;
    give_pieces(blobs, added, number);
    uint64_t left = end == BLOB_BACK ? blob->last : NO_ADDRESS;
    uint64_t right = end == BLOB_BACK ? NO_ADDRESS : blob->first;
    chain(blobs, blob, left, added->first);
    chain(blobs, blob, added->last, right);
    if (left != NO_ADDRESS)
        merge_if_short(blobs, left, added->first, head);
    if (right != NO_ADDRESS)
        merge_if_short(blobs, added->last, right, head);

    blob->prepended += end == BLOB_FRONT ? added->length : 0;
    set_length(blobs, blob, (size_t)blob->length + added->length);
    set_length(blobs, added, 0);
    added->first = added->last = NO_ADDRESS;
}

/* ---- Reading ---- */

void blob_seek(const struct blobs *blobs, struct blob_cursor *cursor) {
    const struct blob *blob = blobs_get(blobs, cursor->blob);
    if (cursor->piece == NO_ADDRESS || cursor->revision != blob->revision) {
        cursor->piece = blob->first;
        cursor->piece_position = 0 - blob->prepended;
        cursor->revision = blob->revision;
    }
    const struct piece *piece = piece_at(blobs, cursor->piece);
    while (cursor->position - cursor->piece_position >= piece_length(piece)) {
        cursor->piece_position += piece_length(piece);
        cursor->piece = piece->next;
        piece = piece_at(blobs, cursor->piece);
    }
}

size_t blob_peek(const struct blobs *blobs, struct blob_cursor *cursor, size_t count,
                 struct slice *runs, size_t capacity) {
    if (count == 0)
        return 0;
    blob_seek(blobs, cursor);
    const struct piece *piece = piece_at(blobs, cursor->piece);
    size_t skipped = cursor->position - cursor->piece_position;
    for (size_t filled = 0;; piece = piece_at(blobs, piece->next), skipped = 0) {
        struct slice bytes = {piece->bytes, piece_length(piece)};
        runs[filled] = slice_first(slice_after(bytes, skipped), count);
        count -= runs[filled++].length;
        if (count == 0 || filled == capacity)
            return filled;
    }
}

void blob_copy(const struct blobs *blobs, struct blob_cursor *cursor, size_t count, char *to) {
    blob_seek(blobs, cursor);
    struct blob_cursor ahead = *cursor;
    for (struct slice run; blob_peek(blobs, &ahead, count, &run, 1) > 0; count -= run.length) {
        to = put_slice(to, run);
        ahead.position += (uint32_t)run.length;
    }
}

struct slice blob_gather(const struct blobs *blobs, struct blob_cursor *cursor, size_t count,
                         char *space) {
    struct slice run = {0};
    blob_peek(blobs, cursor, count, &run, 1);
    if (run.length == count)
        return run;
    blob_copy(blobs, cursor, count, space);
    return (struct slice){space, count};
}
