/* Between the host program and the virtual microcontroller in the firmware's library. */
#ifndef BLG_LINK_H
#define BLG_LINK_H

#include "../backlight_mcu.h"

/* The channel of an event is a pin's number, or this. */
enum { SERIAL = MCU_PINS };

/* The same for all boards. emulator.py has this layout too. */
typedef struct {
    uint64_t wired;                /* a bit for each pin that is connected */
    uint32_t clock;                /* Hz */
    uint32_t supply;               /* mV */
    uint32_t adc_bits, timer_bits;
} mcu_part;

/* The host fills this in for the board that is about to run. Times are ns since its last reset. */
typedef struct {
    mcu_part part;
    double until;         /* the end of this exchange */
    const float *levels;  /* each pin's input, as a share of the supply; NaN if nothing drives it */
    uint8_t *storage;
    const uint8_t *sent;  /* all that was ever sent to the serial port */
    uint64_t sent_count, *taken;
    void (*emit)(double time, unsigned channel, unsigned value);
    void (*exchange)(void); /* returns in the next exchange */
    void (*reset)(double time);
    void (*fail)(const char *why);
} mcu_link;

/* The ways into the library. Neither returns. */
typedef struct {
    void (*power_up)(const mcu_link *);
    void (*spin)(void); /* takes over from an empty endless loop */
} mcu_entry;

#endif
