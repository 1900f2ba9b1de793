/* The interface between a dimming policy and its board, real or simulated. C99.
 *
 * The policy defines blg_init and blg_tick, and keeps its state in statics. On the twin, each board
 * has its own statics, which start every episode as they would after a reset.
 */
#ifndef BACKLIGHT_GYM_H
#define BACKLIGHT_GYM_H

#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define BLG_FORMAT 1

/* The target is CIE lightness, L*, with 16 bits of fraction: target >> 16 is 100 at full light. */
#define BLG_TARGET_SHIFT 16
#define BLG_TARGET_FULL (UINT32_C(100) << BLG_TARGET_SHIFT)

/* Constant, and valid for as long as the policy runs. */
typedef struct {
    uint32_t timer_hz;   /* the rate at which the PWM timer counts, after its prescaler */
    uint32_t period;     /* timer counts in a period of the task's PWM frequency */
    uint32_t period_min; /* the periods that the task allows; both equal `period`, */
    uint32_t period_max; /*     unless the task leaves the frequency to the policy (Comfort) */
    uint32_t tick_us;    /* microseconds from one blg_tick to the next */
    uint32_t adc_max;    /* the largest ADC count, such as 4095 */
} blg_config;

/* The readings are noisy and late. The first three run from 0 to twice their nominal value. */
typedef struct {
    uint32_t target;      /* 0 is off */
    uint16_t light;       /* linear; adc_max / 2 is full light */
    uint16_t vin;         /* adc_max / 2 is the nominal supply */
    uint16_t v_out;       /* adc_max / 2 is the nominal output at full light */
    uint16_t temperature; /* of the die: -50 C at 0, 200 C at adc_max */
    uint8_t fault;        /* 1 while the chip pulls its fault pin low; always 0 if it has none */
    uint16_t i_in;        /* adc_max / 2 is the supply's current at full light; 0 without a sensor */
} blg_inputs;

/* Like registers, these keep their values between ticks, and lose the bits that the timer lacks.
 * They start at 0, except for `period`, which starts at the configuration's, and `compare2`.
 *
 * The dimming pin is high for `compare` counts of each period: always if compare >= period, never
 * if period is 0. Nothing inverts it for you. A DC dimming pin gets compare / period of its
 * full-light voltage, as from a DAC.
 *
 * The PWM frequency is timer_hz / period, within the task's limits. Beyond them the nearest
 * allowed frequency holds, compare / period still sets the duty, and the twin warns.
 */
typedef struct {
    uint32_t period;
    uint32_t compare;
    uint32_t compare2; /* for a second dimming pin (MP1048's ABRT); it starts at full */
    uint8_t enable;    /* the EN pin; not 0 is high */
} blg_outputs;

/* Called once after reset. */
void blg_init(const blg_config *config);

/* Called every tick_us. It must return. */
void blg_tick(const blg_inputs *in, blg_outputs *out);

#ifdef __cplusplus
}
#endif

#endif
