/* mbedTLS's heap, and the pauses that it gives the chance for.
 *
 * A session keeps a list of its blocks, so it can be freed in any state without mbedTLS's help. A
 * handshake that finds the heap full is abandoned on the spot: mbedTLS never sees the failure,
 * which in places it would take for a bad signature.
 *
 * While a handshake computes, most of its input buffer is idle. The numbers of a signature go at the
 * start of that part, and the frames of a pause at its end. Both are gone before more is read. */

#include "session.h"

#define TURN_MICROSECONDS 30000
/* The arithmetic on curves allocates such blocks by the ten thousand, so they are kept for reuse. */
#define LARGEST_SPARE 128

struct block {
    struct block *next;
    size_t size;
    uint8_t bytes[];
};

struct memory *running;

static const mbedtls_ssl_context *context(void)
{
    return &((struct session *)running)->ssl;
}

static uint8_t *end_of_input_buffer(void)
{
    return context()->in_buf ? context()->in_buf + (MBEDTLS_SSL_IN_BUFFER_LEN & ~3) : NULL;
}

/* Where its idle part starts: after a record that is coming in, one that has, and what is on loan. */
static uint8_t *start_of_idle_input(void)
{
    if (running->loan_end)
        return running->loan_end;
    uint8_t *partial = context()->in_hdr + context()->in_left, *whole = context()->in_msg + context()->in_msglen;
    uint8_t *start = partial > whole ? partial : whole;
    return start + (-(uintptr_t)start & 7);
}

static bool is_idle(size_t size)
{
    return context()->in_hdr && end_of_input_buffer() - start_of_idle_input() >= (ptrdiff_t)size;
}

static bool is_on_loan(const struct memory *memory, const struct block *block)
{
    return (const uint8_t *)block >= memory->loan_start && (const uint8_t *)block < memory->loan_end;
}

static struct block *new_block(size_t size)
{
    size_t total = sizeof(struct block) + size, padded = total + (-total & 7);
    if (!running->loan_end || !is_idle(padded))
        return running->host->allocate(total);
    running->loan_end += padded;
    return (struct block *)(running->loan_end - padded);
}

static void *allocate(size_t size)
{
    struct block **link = &running->spare, *block;
    while ((block = *link) && block->size != size)
        link = &block->next;
    if (block)
        *link = block->next;
    else if (size <= UINT16_MAX)
        block = new_block(size);
    if (!block) {
        running->has_failed = true;
        if (running->frames)
            abandon(running->frames, OUT_OF_MEMORY);
        return NULL;
    }
    *block = (struct block){ running->used, size };
    running->used = block;
    return block->bytes;
}

void *session_calloc(size_t count, size_t size)
{
    pause_if_due();
    size_t total = (count | size) > UINT16_MAX ? SIZE_MAX : count * size;
    void *bytes = allocate(total);
    return bytes ? memset(bytes, 0, total) : NULL;
}

void session_free(void *bytes)
{
    if (!bytes)
        return;
    /* A pointer that is not ours runs off the list, and crashes. */
    struct block **link = &running->used;
    while ((*link)->bytes != bytes)
        link = &(*link)->next;
    struct block *block = *link;
    *link = block->next;
    if (block->size <= LARGEST_SPARE || is_on_loan(running, block)) {
        block->next = running->spare;
        running->spare = block;
    } else {
        running->host->free(block);
    }
}

/* Newer blocks come first, so those on loan are gone before the buffer that they are in. */
static void free_list(const struct memory *memory, struct block **list)
{
    for (struct block *block; (block = *list);) {
        *list = block->next;
        mbedtls_platform_zeroize(block->bytes, block->size);
        if (!is_on_loan(memory, block))
            memory->host->free(block);
    }
}

void free_spare_blocks(void)
{
    free_list(running, &running->spare);
}

void free_all_blocks(struct memory *memory)
{
    free_list(memory, &memory->spare);
    free_list(memory, &memory->used);
}

void begin_loan(void)
{
    running->loan_start = running->loan_end = start_of_idle_input();
}

int end_loan(int code)
{
    free_spare_blocks();
    /* mbedTLS 3.6.5 keeps no such block. If a later one did, the next record would overwrite it. */
    for (const struct block *block = running->used; block; block = block->next)
        if (is_on_loan(running, block))
            abandon(running->frames, FAILED);
    running->loan_start = running->loan_end = NULL;
    return code;
}

static void *room_for_frames(size_t size)
{
    running->frames->size = size;
    return is_idle(size) ? end_of_input_buffer() - size : allocate(size);
}

void pause_if_due(void)
{
    struct frames *frames = running->frames;
    if (!frames || system_get_time() - running->turn_start < TURN_MICROSECONDS)
        return;
    suspend(frames, room_for_frames, PAUSED);
    running->turn_start = system_get_time();
    mbedtls_platform_zeroize(frames->copy, frames->size);
    if (frames->copy + frames->size != end_of_input_buffer())
        session_free(frames->copy);
    frames->copy = NULL;
}
