/* An Uno's pins, timers and clock, with about the time that each function takes on the part. */
#include <Arduino.h>

#include "text.inc"

static const uint8_t PINS = 20;
static const unsigned CONVERSION = 1740; /* cycles of analogRead, beside the ADC's own */

/* Each PWM pin's timer and channel. Timer 0 is fast PWM, and the others are phase correct. */
static const struct {
    uint8_t pin, timer, channel;
} PWM[] = {{6, 0, 0}, {5, 0, 1}, {9, 1, 0}, {10, 1, 1}, {11, 2, 0}, {3, 2, 1}};

static bool is_output[PINS], internal_reference;
static uint32_t seed = 1;

void pinMode(uint8_t pin, uint8_t mode)
{
    mcu_delay_cycles(40);
    if (pin >= PINS)
        return;
    is_output[pin] = mode != INPUT && mode != INPUT_PULLUP;
    mcu_pin_mode(pin, is_output[pin] ? MCU_OUTPUT : mode == INPUT ? MCU_INPUT : MCU_INPUT_PULLUP);
    if (!is_output[pin])
        mcu_pin_write(pin, mode == INPUT_PULLUP);
}

void digitalWrite(uint8_t pin, uint8_t level)
{
    mcu_delay_cycles(40);
    if (pin >= PINS)
        return;
    mcu_pin_write(pin, level);
    mcu_pin_release(pin);
    if (!is_output[pin]) /* one bit sets both an output's level and an input's pull-up */
        mcu_pin_mode(pin, level ? MCU_INPUT_PULLUP : MCU_INPUT);
}

int digitalRead(uint8_t pin)
{
    mcu_delay_cycles(36);
    if (pin >= PINS)
        return LOW;
    mcu_pin_release(pin); /* as on the part, reading a PWM pin ends its PWM */
    return mcu_pin_read(pin);
}

void analogReference(uint8_t reference) { internal_reference = reference == INTERNAL; }

int analogRead(uint8_t pin)
{
    const uint32_t fine = mcu_adc_read(A0 + ((pin >= A0 ? pin - A0 : pin) & 7));
    const uint32_t scaled = internal_reference ? fine * mcu_supply_mv() / 1100 : fine;
    mcu_delay_cycles(CONVERSION);
    return min(scaled << 10 >> mcu_adc_bits(), 1023u);
}

void analogWrite(uint8_t pin, int value)
{
    pinMode(pin, OUTPUT);
    for (const auto &pwm : PWM)
        if (pwm.pin == pin && value != 0 && value != 255) {
            mcu_timer_set_compare(pwm.timer, pwm.channel, value & 255);
            mcu_timer_output(pwm.timer, pwm.channel, pin, 0);
            return;
        }
    digitalWrite(pin, value >= 128);
}

void shiftOut(uint8_t data, uint8_t clock, uint8_t order, uint8_t value)
{
    for (int n = 0; n < 8; n++) {
        digitalWrite(data, bitRead(value, order == LSBFIRST ? n : 7 - n));
        digitalWrite(clock, HIGH);
        digitalWrite(clock, LOW);
    }
}

/* Both count Timer 0's ticks of 64 cycles, and millis() moves only when that timer overflows. */
unsigned long millis() { return (uint32_t)((mcu_cycles() & ~UINT64_C(16383)) / (F_CPU / 1000)); }
unsigned long micros() { return (uint32_t)((mcu_cycles() & ~UINT64_C(63)) * 1000 / (F_CPU / 1000)); }
void delay(unsigned long ms) { mcu_delay_ms(ms); }
void delayMicroseconds(unsigned int us) { mcu_delay_us((uint16_t)us); }
__attribute__((weak)) void yield() {}

unsigned long pulseIn(uint8_t pin, uint8_t level, unsigned long timeout)
{
    const unsigned long called = micros();
    unsigned long began = 0;
    for (int stage = 0; stage < 3; stage++) { /* an earlier pulse, the gap, and the pulse */
        began = micros();
        while ((mcu_pin_read(pin) == !!level) == (stage != 1))
            if (micros() - called > timeout)
                return 0;
    }
    return micros() - began;
}

void attachInterrupt(uint8_t interrupt, void (*handler)(void), int mode)
{
    static const int WHEN[] = {MCU_WHILE_LOW, MCU_BOTH_EDGES, MCU_FALLING, MCU_RISING};
    if (interrupt < 2)
        mcu_pin_interrupt(2 + interrupt, WHEN[mode & 3], handler);
}

void detachInterrupt(uint8_t interrupt) { attachInterrupt(interrupt, nullptr, LOW); }

long map(long x, long from_low, long from_high, long to_low, long to_high)
{
    return to_low + (x - from_low) * (to_high - to_low) / (from_high - from_low);
}

void randomSeed(unsigned long value) { seed = value ? value : seed; }
long random(long least, long limit) { return least < limit ? least + random(limit - least) : least; }

/* Park and Miller's generator, which the part's C library has too. */
long random(long limit)
{
    if (!limit)
        return 0;
    seed = seed * UINT64_C(16807) % 0x7FFFFFFF;
    return seed % limit;
}

extern "C" const int blg_may_idle = 0;
__attribute__((weak)) void serialEvent();

__attribute__((weak)) int main()
{
    for (unsigned timer = 0; timer < 3; timer++)
        mcu_timer_start(timer, 64, 255, MCU_PRELOAD_COMPARE | (timer ? MCU_CENTRED : MCU_ON_MATCH));
    setup();
    for (;;) {
        loop();
        mcu_delay_cycles(24);
        if (serialEvent && Serial.available())
            serialEvent();
    }
}
