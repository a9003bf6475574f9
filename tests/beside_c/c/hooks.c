/* The hooks of SDK 2.x, in a file that nothing refers to. */
#include "user_interface.h"

/* No `extern`, as old code has it: app.c has the same line. */
uint32 hooks_run;

uint32 ICACHE_FLASH_ATTR user_rf_cal_sector_set(void) {
    hooks_run = hooks_run * 10 + 1;
    return system_get_flash_size_map() == SPI_FLASH_SIZE_MAP ? 0x300 : 0;
}

void ICACHE_FLASH_ATTR user_rf_pre_init(void) {
    hooks_run = hooks_run * 10 + 2;
    system_phy_set_powerup_option(3);
}
