/* Every public header of the SDK, in an order that compiles: some rely on earlier ones. */
#define USE_US_TIMER

#include "c_types.h"
#include "eagle_soc.h"
#include "ets_sys.h"
#include "os_type.h"
#include "osapi.h"
#include "mem.h"
#include "ip_addr.h"
#include "gpio.h"
#include "spi_flash.h"
#include "user_interface.h"
#include "espconn.h"
#include "airkiss.h"
#include "at_custom.h"
#include "espnow.h"
#include "json/json.h"
#include "json/jsonparse.h"
#include "json/jsontree.h"
#include "ping.h"
#include "pwm.h"
#include "simple_pair.h"
#include "smartconfig.h"
#include "sntp.h"
#include "upgrade.h"
#include "version.h"
#include "wpa2_enterprise.h"

#include "driver/gpio16.h"
#include "driver/hw_timer.h"
#include "driver/i2c_master.h"
#include "driver/key.h"
#include "driver/sdio_slv.h"
#include "driver/slc_register.h"
#include "driver/uart.h"
#include "driver/spi.h"
#include "driver/spi_overlap.h"
/* It leaves `#pragma pack(1)` on. */
#include "driver/spi_interface.h"
#pragma pack()

/* In the archives, but in no header. */
#define AT_STOCK_COMMANDS 92
extern at_funcationType at_fun[AT_STOCK_COMMANDS];
bool espconn_find_connection(struct espconn *connection, void **node);
sint8 espconn_tcp_set_buf_count(struct espconn *connection, uint8 count);
uint8 espconn_tcp_get_wnd(void);
sint8 espconn_tcp_set_wnd(uint8 segments);
bool wifi_softap_deauth(uint8 *mac);
bool wifi_station_get_reconnect_policy(void);
void system_restart_local(void);
