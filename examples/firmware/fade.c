/* A lightness table and smooth fades, without feedback.
 *
 *     backlight-gym evaluate Backlight/MP3397-Tracking-v0 --policy examples/firmware/fade.c
 *
 * For a board whose pin is dark when high, such as is31lt3948-rc, add --cflags -DACTIVE_LOW.
 *
 * backlight-gym: adc_bits = 0
 */
#include "backlight_gym.h"

#define FADE_MS 100     /* from off to full */
#define MIN_PULSE_US 15 /* MP3397's */
#define TABLE_SHIFT (BLG_TARGET_SHIFT + 2)

/* The duty, of 65535, for L* = 0, 4, 8 ... 100. */
static const uint16_t duties[26] = {
    0, 290, 580, 922, 1376, 1959, 2687, 3576, 4643, 5903, 7373, 9069, 11006, 13202, 15671,
    18431, 21497, 24885, 28612, 32694, 37146, 41986, 47228, 52890, 58987, 65535,
};

static uint32_t level; /* on the target's scale */
static uint32_t fade_step, min_pulse;

static uint32_t duty_for(uint32_t lightness)
{
    if (lightness >= BLG_TARGET_FULL)
        return 65535;
    uint32_t row = lightness >> TABLE_SHIFT, part = (lightness >> (TABLE_SHIFT - 8)) & 255;
    return duties[row] + ((uint32_t)(duties[row + 1] - duties[row]) * part >> 8);
}

void blg_init(const blg_config *config)
{
    fade_step = (uint32_t)((uint64_t)BLG_TARGET_FULL * config->tick_us / (FADE_MS * 1000));
    min_pulse = (uint32_t)(((uint64_t)config->timer_hz * MIN_PULSE_US + 999999) / 1000000);
}

void blg_tick(const blg_inputs *in, blg_outputs *out)
{
    /* Compare distances, so that the unsigned level cannot step past its target and wrap. */
    if (level < in->target)
        level = in->target - level > fade_step ? level + fade_step : in->target;
    else
        level = level - in->target > fade_step ? level - fade_step : in->target;

    uint32_t pulse = (uint32_t)((uint64_t)duty_for(level) * out->period / 65535);
    if (level > 0 && pulse < min_pulse)
        pulse = min_pulse;
#ifdef ACTIVE_LOW
    pulse = out->period - pulse;
#endif
    out->compare = pulse;
    out->enable = 1;
}
