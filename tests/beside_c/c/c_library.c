/* Routines of the C library that call into the ROM or the SDK's allocator. */
#include <ctype.h>
#include <errno.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "osapi.h"

static int ICACHE_FLASH_ATTR compare(const void *a, const void *b) {
    return *(const int *)a - *(const int *)b;
}

/* Hides a value from the optimiser, which would work the results out itself. */
#define OPAQUE(value) ({ volatile typeof(value + 0) hidden = value; hidden; })

void ICACHE_FLASH_ATTR c_use_c_library(void) {
    int numbers[] = {3, 1, 2}, scanned;
    char word[4], date[12], line[80], *copy = strdup(OPAQUE("copy"));
    time_t day = 86400;

    qsort(numbers, 3, sizeof *numbers, compare);
    sscanf(OPAQUE("12 ab"), "%d %3s", &scanned, word);
    strftime(date, sizeof date, "%F", gmtime(&day));
    strtol(OPAQUE("99999999999"), NULL, 10);
    snprintf(line, sizeof line, "%d %d %d, %ld, %.3f, %d %c%c, %s, %s, %d", numbers[0], numbers[1],
             numbers[2], strtol(OPAQUE("ff"), NULL, 16), sqrt(OPAQUE(2.0)), scanned,
             toupper(word[0]), toupper(word[1]), copy, date, errno == ERANGE);
    free(copy);
    os_printf("sorted %s\n", line);
}
