#pragma once

#include <backlight_mcu.h>

enum {
    WDTO_15MS, WDTO_30MS, WDTO_60MS, WDTO_120MS, WDTO_250MS,
    WDTO_500MS, WDTO_1S, WDTO_2S, WDTO_4S, WDTO_8S
};

__attribute__((weak)) uint32_t blg_watchdog_us;

#define wdt_reset() mcu_watchdog(blg_watchdog_us)
#define wdt_enable(timeout) mcu_watchdog(blg_watchdog_us = UINT32_C(16000) << (timeout))
#define wdt_disable() mcu_watchdog(blg_watchdog_us = 0)
