#pragma once

#include <backlight_mcu.h>

static inline void blg_restore(const int *enabled) { mcu_interrupts(*enabled); }

#define ATOMIC_RESTORESTATE 0
#define ATOMIC_FORCEON 1
#define ATOMIC_BLOCK(after)                                                              \
    for (int blg_after __attribute__((cleanup(blg_restore))) = mcu_interrupts(0) | (after), \
             blg_once = 1; blg_once; blg_once = 0)
