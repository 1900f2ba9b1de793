#pragma once

#include <backlight_mcu.h>

#define _delay_us(us) mcu_delay_cycles((uint64_t)((us) * (F_CPU / 1e6)))
#define _delay_ms(ms) _delay_us((ms) * 1e3)
