/* Keeps the settings in two sectors by turns, so that a power cut leaves one of them whole. */
#include "osapi.h"
#include "plug.h"
#include "spi_flash.h"

struct record {
    uint32 number; /* Counts the saves. An even one is in the first sector. */
    struct settings settings;
    uint32 checksum;
};

static uint32 latest_number;

/* FNV-1a, over all that precedes the checksum. */
static uint32 ICACHE_FLASH_ATTR checksum_of(const struct record *record) {
    const uint8 *bytes = (const uint8 *)record;
    uint32 hash = 0x811C9DC5;

    while (bytes < (const uint8 *)&record->checksum)
        hash = (hash ^ *bytes++) * 0x01000193;
    return hash;
}

void ICACHE_FLASH_ATTR settings_load(struct settings *settings) {
    *settings = (struct settings){.on = false, .name = "plug"};
    for (uint32 sector = settings_sector; sector < settings_sector + 2; sector++) {
        struct record record;
        SpiFlashOpResult result =
            spi_flash_read(sector * SPI_FLASH_SEC_SIZE, (uint32 *)&record, sizeof record);

        if (result == SPI_FLASH_RESULT_OK && record.checksum == checksum_of(&record) &&
            record.number > latest_number) {
            latest_number = record.number;
            *settings = record.settings;
        }
    }
}

bool ICACHE_FLASH_ATTR settings_save(const struct settings *settings) {
    struct record record = {.number = latest_number + 1, .settings = *settings};
    uint32 sector = settings_sector + record.number % 2;

    record.checksum = checksum_of(&record);
    if (spi_flash_erase_sector(sector) != SPI_FLASH_RESULT_OK ||
        spi_flash_write(sector * SPI_FLASH_SEC_SIZE, (uint32 *)&record, sizeof record) !=
            SPI_FLASH_RESULT_OK)
        return false;
    latest_number = record.number;
    return true;
}
