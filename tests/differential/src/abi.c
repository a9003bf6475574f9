/* The C half of abi.rs, which lists the same signatures. */

#include <stdarg.h>
#include <stdint.h>

typedef uint8_t u8;
typedef int8_t i8;
typedef uint16_t u16;
typedef int16_t i16;
typedef uint32_t u32;
typedef uint64_t u64;
typedef float f32;
typedef double f64;
typedef struct { u8 x[3]; } Bytes3;
typedef struct { u16 x[3]; } Halves3;
typedef struct { u32 x[3]; } Words3;
typedef struct { u32 x[5]; } Words5;
typedef struct { u32 x[6]; } Words6;
typedef struct { u32 x[50]; } Words50;
typedef struct { u64 x[1]; } Longs1;
typedef struct { u64 x[2]; } Longs2;
typedef struct { _Alignas(16) u32 x[4]; } Aligned;

void rust_see(const void *bytes, u32 length);

#define SEE(value) rust_see(&value, sizeof value)

/* Shows Rust each argument, passes them all to Rust's twin, and shows and returns its result. */
#define RELAY(name, R, A, B, C, D, E, F)                                                          \
    R rust_##name(A, B, C, D, E, F);                                                              \
    R c_##name(A a, B b, C c, D d, E e, F f) {                                                    \
        SEE(a), SEE(b), SEE(c), SEE(d), SEE(e), SEE(f);                                           \
        R result = rust_##name(a, b, c, d, e, f);                                                 \
        SEE(result);                                                                              \
        return result;                                                                            \
    }

RELAY(longs, u64, u32, u64, u32, u64, i16, u64)
RELAY(floats, f64, f32, f64, f64, f32, f64, i8)
RELAY(small_structs, Bytes3, Bytes3, Halves3, Words3, Bytes3, u8, Halves3)
RELAY(struct_past_the_registers, Words3, u32, u32, Words5, u32, Longs1, u16)
RELAY(long_structs, Longs2, u8, Longs2, Longs1, u8, Longs2, u32)
RELAY(odd_long_struct, Longs1, u32, u32, u32, Longs2, u32, Longs1)
RELAY(large_structs, Words50, u32, Words50, u8, Words50, u64, Words6)
RELAY(result_displaces_struct, Words5, Words6, u32, u64, u8, u8, u8)
RELAY(result_displaces_second, Words5, Words3, Words3, u32, u64, u8, u8)
RELAY(result_displaces_longs, Words6, u32, u32, Longs2, u32, u8, u64)
RELAY(result_displaces_long, Words5, u32, u32, u32, u32, u64, i8)
RELAY(result_displaces_word, Words5, u8, u8, u8, u8, u8, i8)
RELAY(aligned_first, Aligned, Aligned, u32, Aligned, u32, Aligned, u8)
RELAY(aligned_second, u32, u32, Aligned, u32, Aligned, u8, u8)

/* Narrow values: each side must get the upper bits right, whatever the other left there. */

i8 c_narrow_i8(u32 value) { return value; }
i16 c_narrow_i16(u32 value) { return value; }
u8 c_narrow_u8(u32 value) { return value; }

int32_t c_widen(i8 a, u8 b, i16 c, u16 d, _Bool e, i8 f, i8 g, u16 h) {
    return a + 3 * b + 5 * c + 7 * d + 11 * e + 13 * f + 17 * g + 19 * h;
}

u32 c_call_narrow(i8 (*byte)(i8, u8), i16 (*half)(i16, u16), u32 value) {
    u32 unsigned_results = (u8)byte(value, value >> 8) + (u16)half(value, value >> 16);
    return 3 * unsigned_results + byte(value >> 4, value) + half(value >> 4, value);
}

/* Shows Rust an int for each 'i' of `kinds`, a long long for each 'l', a double for each 'd'. */
void c_variadic(const char *kinds, ...) {
    va_list list;
    va_start(list, kinds);
    for (; *kinds; kinds++) {
        if (*kinds == 'i') {
            int value = va_arg(list, int);
            SEE(value);
        } else if (*kinds == 'l') {
            long long value = va_arg(list, long long);
            SEE(value);
        } else {
            double value = va_arg(list, double);
            SEE(value);
        }
    }
    va_end(list);
}
