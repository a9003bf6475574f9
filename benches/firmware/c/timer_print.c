#include "common.h"

static os_timer_t timer;

static void tick(void *unused) {
    static uint32 ticks;
    os_printf("tick %u\n", ++ticks);
}

void user_init(void) {
    start(NULL_MODE);
    os_timer_setfn(&timer, tick, NULL);
    os_timer_arm(&timer, 100, true);
}
