#include <stdint.h>
#include <string.h>

struct record {
    char letter;
    uint64_t wide;
    long narrow;
    size_t length;
};

void record_fill(struct record *record, const char *text);
