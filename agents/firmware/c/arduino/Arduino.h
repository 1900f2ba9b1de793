/* The Arduino interface of an Uno, on the virtual microcontroller. core.cpp implements it. */
#ifndef Arduino_h
#define Arduino_h

#include <ctype.h>
#include <math.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <avr/interrupt.h>
#include <avr/pgmspace.h>

/* Names that a sketch is free to use, but that the host's C library has taken. */
#define gamma blg_gamma
#define index blg_index
#define select blg_select
#define y0 blg_y0
#define y1 blg_y1
#define yn blg_yn
#define j0 blg_j0
#define j1 blg_j1
#define mode_t blg_mode_t
#define key_t blg_key_t
#define timer_t blg_timer_t

#define LOW 0
#define HIGH 1
#define INPUT 0
#define OUTPUT 1
#define INPUT_PULLUP 2
#define CHANGE 1
#define FALLING 2
#define RISING 3
#define EXTERNAL 0
#define DEFAULT 1
#define INTERNAL 3
#define LSBFIRST 0
#define MSBFIRST 1
#define LED_BUILTIN 13
#define NUM_DIGITAL_PINS 20
#define NUM_ANALOG_INPUTS 6
#define NOT_AN_INTERRUPT (-1)
#define digitalPinToInterrupt(pin) ((pin) == 2 ? 0 : (pin) == 3 ? 1 : NOT_AN_INTERRUPT)
#define interrupts() sei()
#define noInterrupts() cli()
#define clockCyclesPerMicrosecond() (F_CPU / 1000000L)

#define PI M_PI
#define HALF_PI M_PI_2
#define TWO_PI (2 * M_PI)
#define EULER M_E
#define DEG_TO_RAD (M_PI / 180)
#define RAD_TO_DEG (180 / M_PI)
#define radians(x) ((x) * DEG_TO_RAD)
#define degrees(x) ((x) * RAD_TO_DEG)

/* Macros, as on the part, so an argument may be evaluated twice. */
#define min(a, b) ((a) < (b) ? (a) : (b))
#define max(a, b) ((a) > (b) ? (a) : (b))
#define abs(x) ((x) > 0 ? (x) : -(x))
#define round(x) ((long)((x) >= 0 ? (x) + 0.5 : (x) - 0.5))
#define constrain(x, low, high) ((x) < (low) ? (low) : (x) > (high) ? (high) : (x))
#define sq(x) ((x) * (x))

#define bit(n) (1UL << (n))
#define bitRead(x, n) ((x) >> (n) & 1)
#define bitSet(x, n) ((x) |= bit(n))
#define bitClear(x, n) ((x) &= ~bit(n))
#define bitToggle(x, n) ((x) ^= bit(n))
#define bitWrite(x, n, value) ((value) ? bitSet(x, n) : bitClear(x, n))
#define lowByte(x) ((uint8_t)(x))
#define highByte(x) ((uint8_t)((x) >> 8))

typedef uint8_t byte;
typedef uint16_t word;
typedef bool boolean;

static const uint8_t A0 = 14, A1 = 15, A2 = 16, A3 = 17, A4 = 18, A5 = 19;

#ifdef __cplusplus
extern "C" {
#endif

void setup(void);
void loop(void);
void yield(void);

void pinMode(uint8_t pin, uint8_t mode);
void digitalWrite(uint8_t pin, uint8_t level);
int digitalRead(uint8_t pin);
void analogReference(uint8_t reference);
int analogRead(uint8_t pin);
void analogWrite(uint8_t pin, int value);
void shiftOut(uint8_t data, uint8_t clock, uint8_t order, uint8_t value);

unsigned long millis(void);
unsigned long micros(void);
void delay(unsigned long ms);
void delayMicroseconds(unsigned int us);

void attachInterrupt(uint8_t interrupt, void (*handler)(void), int mode);
void detachInterrupt(uint8_t interrupt);

#ifdef __cplusplus
}

unsigned long pulseIn(uint8_t pin, uint8_t level, unsigned long timeout = 1000000);
long map(long x, long from_low, long from_high, long to_low, long to_high);
long random(long limit);
long random(long least, long limit);
void randomSeed(unsigned long seed);

inline bool isDigit(int c) { return isdigit(c); }
inline bool isAlpha(int c) { return isalpha(c); }
inline bool isAlphaNumeric(int c) { return isalnum(c); }
inline bool isSpace(int c) { return isspace(c); }
inline bool isPrintable(int c) { return isprint(c); }
inline bool isWhitespace(int c) { return isblank(c); }

#include "HardwareSerial.h"
#endif

#endif
