#pragma once

#include <avr/io.h>

#define cli() ((void)mcu_interrupts(0))
#define sei() ((void)mcu_interrupts(1))
/* Without its registers, a vector would never run. This makes the compiler name it. */
#define ISR(vector, ...) static const int blg_##vector = vector; static void blg_handle_##vector(void)
