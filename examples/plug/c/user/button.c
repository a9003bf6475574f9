/* A press of the button between GPIO 13 and ground switches the relay. */
#include "osapi.h"
#include "plug.h"
#include "user_interface.h"

#define BUTTON 13
/* A contact bounces, so a level counts once it has lasted this long. */
#define SETTLING_MS 20

static os_timer_t settling;
static os_event_t edges[1];

/* Not marked ICACHE_FLASH_ATTR: it can interrupt a save, when flash cannot be read. */
static void on_interrupt(void *unused) {
    GPIO_REG_WRITE(GPIO_STATUS_W1TC_ADDRESS, GPIO_REG_READ(GPIO_STATUS_ADDRESS));
    system_os_post(USER_TASK_PRIO_0, 0, 0);
}

static void ICACHE_FLASH_ATTR on_edge(os_event_t *unused) {
    os_timer_disarm(&settling);
    os_timer_arm(&settling, SETTLING_MS, false);
}

static void ICACHE_FLASH_ATTR on_settled(void *unused) {
    static bool was_down;
    bool is_down = !GPIO_INPUT_GET(BUTTON);

    if (is_down && !was_down)
        plug_switch(!plug_settings()->on);
    was_down = is_down;
}

void ICACHE_FLASH_ATTR button_start(void) {
    os_timer_setfn(&settling, on_settled, NULL);
    system_os_task(on_edge, USER_TASK_PRIO_0, edges, 1);
    PIN_FUNC_SELECT(PERIPHS_IO_MUX_MTCK_U, FUNC_GPIO13);
    PIN_PULLUP_EN(PERIPHS_IO_MUX_MTCK_U);
    GPIO_DIS_OUTPUT(BUTTON);
    ETS_GPIO_INTR_ATTACH(on_interrupt, NULL);
    gpio_pin_intr_state_set(BUTTON, GPIO_PIN_INTR_ANYEDGE);
    ETS_GPIO_INTR_ENABLE();
}
