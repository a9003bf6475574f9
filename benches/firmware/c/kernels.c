/* Each kernel runs while GPIO2 is high, and its result is printed. */
#include "common.h"
#include "gpio.h"

#define KERNEL static __attribute__((noipa)) uint32
#define SIZE 1024

static uint32 next_random(uint32 *state) {
    *state ^= *state << 13;
    *state ^= *state >> 17;
    return *state ^= *state << 5;
}

KERNEL crc32(uint8 *bytes, uint32 length) {
    uint32 crc = ~0u;
    for (uint32 i = 0; i < length; i++) {
        crc ^= bytes[i];
        for (int bit = 0; bit < 8; bit++)
            crc = crc & 1 ? crc >> 1 ^ 0xEDB88320 : crc >> 1;
    }
    return ~crc;
}

KERNEL number_scan(uint8 *bytes, uint32 length) {
    uint32 sum = 0, number = 0;
    for (uint32 i = 0; i < length; i++) {
        uint32 digit = (bytes[i] & 15);
        if (digit < 10) {
            number = number * 10 + digit;
        } else {
            sum += number;
            number = 0;
        }
    }
    return sum + number;
}

KERNEL blend(uint32 state, uint32 byte) {
    return (state << 5) + state + byte;
}

KERNEL blend_twice(uint32 state, uint32 byte) {
    return blend(blend(state, byte), byte >> 4) ^ byte;
}

KERNEL small_calls(uint8 *bytes, uint32 length) {
    uint32 state = 0;
    for (uint32 i = 0; i < length; i++)
        state = blend_twice(state, bytes[i]);
    return state;
}

KERNEL mix64(uint8 *bytes, uint32 length) {
    uint64 state = 0x9E3779B97F4A7C15;
    uint32 zeros = 0;
    for (uint32 i = 0; i < length; i++) {
        state += bytes[i];
        state ^= state << 13;
        state ^= state >> 7;
        state += state >> 17;
        zeros += __builtin_clzll(state | 1);
    }
    return zeros ^ (uint32)state ^ (uint32)(state >> 32);
}

KERNEL filter(uint8 *bytes, uint32 length) {
    sint32 level = 0, peak = 0, sum = 0;
    for (uint32 i = 0; i < length; i++) {
        level += ((sint8)bytes[i] * 300 - level) >> 2;
        sint32 clipped = level < -12000 ? -12000 : level > 12000 ? 12000 : level;
        peak = clipped > peak ? clipped : peak;
        sum += clipped;
    }
    return sum ^ peak;
}

KERNEL histogram(uint8 *bytes, uint32 length) {
    uint16 counts[64] = {0};
    for (uint32 i = 0; i < length; i++)
        counts[bytes[i] >> 2]++;
    uint32 squares = 0;
    for (uint32 i = 0; i < 64; i++)
        squares += counts[i] * counts[i];
    return squares;
}

KERNEL insertion_sort(uint8 *bytes, uint32 length) {
    uint32 moves = 0;
    for (uint32 i = 1; i < length; i++) {
        uint8 value = bytes[i];
        uint32 j = i;
        for (; j > 0 && bytes[j - 1] > value; j--, moves++)
            bytes[j] = bytes[j - 1];
        bytes[j] = value;
    }
    return moves;
}

#define RUN(kernel) run(#kernel, kernel)

static void run(const char *name, uint32 (*kernel)(uint8 *, uint32)) {
    static uint8 bytes[SIZE];
    uint32 state = 1;
    for (int i = 0; i < SIZE; i++)
        bytes[i] = next_random(&state);
    ETS_INTR_LOCK();
    GPIO_REG_WRITE(GPIO_OUT_W1TS_ADDRESS, BIT2);
    uint32 result = kernel(bytes, SIZE);
    GPIO_REG_WRITE(GPIO_OUT_W1TC_ADDRESS, BIT2);
    ETS_INTR_UNLOCK();
    os_printf("kernel %s %u\n", name, result);
}

static void run_all(void) {
    PIN_FUNC_SELECT(PERIPHS_IO_MUX_GPIO2_U, FUNC_GPIO2);
    GPIO_OUTPUT_SET(2, 0);
    RUN(crc32);
    RUN(number_scan);
    RUN(small_calls);
    RUN(mix64);
    RUN(filter);
    RUN(histogram);
    RUN(insertion_sort);
    os_printf("done\n");
}

void user_init(void) {
    start(NULL_MODE);
    system_init_done_cb(run_all);
}
