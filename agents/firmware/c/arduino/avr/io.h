/* No register is here: firmware that uses them runs as a binary. */
#pragma once

#include <backlight_mcu.h>

#define _BV(n) (1 << (n))
