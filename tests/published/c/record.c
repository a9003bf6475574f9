#include "record.h"

void record_fill(struct record *record, const char *text) {
    *record = (struct record){text[1], 1ull << 40, -2, strlen(text)};
}
