/* The SDK's header leaves `#pragma pack(1)` on, which would change every struct declared after it. */
#pragma pack(push)
#include_next "driver/spi_interface.h"
#pragma pack(pop)
