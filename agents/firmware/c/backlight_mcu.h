/* A virtual microcontroller, for firmware that has a main loop. C99 and C++.
 *
 * The firmware defines `main`, and reaches the hardware through these functions, directly or from
 * under its vendor's HAL. All time is virtual. Each call takes 8 cycles of the CPU's clock, and each
 * basic block of the firmware's own code 10, so that loops take time and can be interrupted.
 *
 * An argument that is out of range, such as a timer that does not exist, ends the run with a message.
 */
#ifndef BACKLIGHT_MCU_H
#define BACKLIGHT_MCU_H

#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define MCU_PINS 64
#define MCU_TIMERS 4
#define MCU_CHANNELS 4 /* compare registers of each timer */
#define MCU_STORAGE 1024 /* bytes */

/* An interrupt's handler. Handlers do not interrupt each other. */
typedef void (*mcu_handler)(void);

/* Time, since the last reset. */
uint32_t mcu_clock_hz(void);
uint64_t mcu_cycles(void);
uint32_t mcu_micros(void);
uint32_t mcu_millis(void);
void mcu_delay_cycles(uint64_t cycles);
void mcu_delay_us(uint32_t us);
void mcu_delay_ms(uint32_t ms);

/* Interrupts start enabled. This enables or masks them all, and returns whether they were enabled. */
int mcu_interrupts(int enabled);
/* Wait until an interrupt is due. */
void mcu_sleep(void);

/* Pins start as inputs. One that nothing drives reads low, or high with its pull-up. */
enum { MCU_INPUT, MCU_INPUT_PULLUP, MCU_OUTPUT };
void mcu_pin_mode(unsigned pin, int mode);
void mcu_pin_write(unsigned pin, int level);
int mcu_pin_read(unsigned pin);
/* A null handler ends the interrupt. MCU_WHILE_LOW repeats for as long as the pin is low. */
enum { MCU_RISING = 1, MCU_FALLING = 2, MCU_BOTH_EDGES = 3, MCU_WHILE_LOW = 4 };
void mcu_pin_interrupt(unsigned pin, int when, mcu_handler handler);

/* Convert any pin's voltage, which takes 2 us. Full scale is the microcontroller's supply. */
uint32_t mcu_adc_read(unsigned pin);
unsigned mcu_adc_bits(void);
uint32_t mcu_supply_mv(void);

/* A timer counts from 0 to `top`, so a period has top + 1 counts of `prescaler` cycles each. A
 * channel is high while the count is under its compare value. The count wraps only where it equals
 * `top`. If it is already past a new top, it runs on to the largest value that the timer holds.
 */
enum {
    MCU_PRELOAD_COMPARE = 1, /* a new compare value waits for the next period */
    MCU_PRELOAD_TOP = 2,     /* and so does a new top */
    MCU_ON_MATCH = 4, /* as an AVR's fast PWM: set at 0, cleared after the count equals the compare */
    MCU_CENTRED = 8   /* count up and down, in 2 * top counts; preloaded values arrive at the top */
};
/* Start from a count of 0, with the compare values written so far. */
void mcu_timer_start(unsigned timer, uint32_t prescaler, uint32_t top, unsigned options);
/* Freeze the count and the channels' levels, or let them go on. */
void mcu_timer_stop(unsigned timer);
void mcu_timer_resume(unsigned timer);
void mcu_timer_set_top(unsigned timer, uint32_t top);
void mcu_timer_set_compare(unsigned timer, unsigned channel, uint32_t compare);
void mcu_timer_set_count(unsigned timer, uint32_t count);
uint32_t mcu_timer_count(unsigned timer);
/* Make a pin an output that follows a channel, or its inverse, until mcu_pin_release. */
void mcu_timer_output(unsigned timer, unsigned channel, unsigned pin, int inverted);
void mcu_pin_release(unsigned pin);
/* The handler runs each time the count returns to 0. */
void mcu_timer_interrupt(unsigned timer, mcu_handler handler);

/* The serial port takes ten bits a byte, and buffers 64 bytes each way. Writing waits for room. A
 * byte that arrives while the buffer is full is lost.
 */
void mcu_serial_begin(uint32_t baud);
void mcu_serial_write(uint8_t byte);
void mcu_serial_print(const char *text);
unsigned mcu_serial_unsent(void);
unsigned mcu_serial_available(void);
int mcu_serial_read(void); /* -1 if there is nothing */
int mcu_serial_peek(void);
/* The handler runs for as long as there is a byte to read. */
void mcu_serial_interrupt(mcu_handler handler);

/* Memory that outlasts a reset, as an EEPROM does. A new board's bytes are 0xFF. */
uint8_t mcu_storage_read(unsigned address);
void mcu_storage_write(unsigned address, uint8_t byte);

/* Reset unless this is called again within so many microseconds. 0 stops the watchdog. */
void mcu_watchdog(uint32_t us);
void mcu_reset(void);

#ifdef __cplusplus
}
#endif

#endif
