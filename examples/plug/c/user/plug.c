/* The relay and the plug's name. A change counts only once it is saved. */
#include "plug.h"

#include "osapi.h"
#include "user_interface.h"

#define RELAY 15

static struct settings current;

static bool ICACHE_FLASH_ATTR apply(const struct settings *wanted) {
    if (os_memcmp(wanted, &current, sizeof current) != 0 && !settings_save(wanted))
        return false;
    current = *wanted;
    GPIO_OUTPUT_SET(RELAY, current.on);
    return true;
}

void ICACHE_FLASH_ATTR plug_start(void) {
    settings_load(&current);
    PIN_FUNC_SELECT(PERIPHS_IO_MUX_MTDO_U, FUNC_GPIO15);
    GPIO_OUTPUT_SET(RELAY, current.on);
}

const struct settings *ICACHE_FLASH_ATTR plug_settings(void) {
    return &current;
}

bool ICACHE_FLASH_ATTR plug_switch(bool on) {
    struct settings wanted = current;

    wanted.on = on;
    return apply(&wanted);
}

bool ICACHE_FLASH_ATTR plug_rename(const char *name, uint8 length) {
    struct settings wanted = {.on = current.on};

    if (length == 0 || length > LONGEST_NAME)
        return false;
    for (uint8 i = 0; i < length; i++) {
        if (name[i] < ' ' || name[i] == 0x7F)
            return false;
        wanted.name[i] = name[i];
    }
    return apply(&wanted);
}
