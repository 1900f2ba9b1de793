/* Feedback on the light sensor, and retries that back off. Integers only.
 *
 *     backlight-gym evaluate Backlight/MP3397-Recovery-v0 \
 *         --policy examples/firmware/recover.c --policy watchdog
 *
 * MP3397 latches a faulty string off until EN is cycled. A sudden loss of light may be such a
 * latch, so this makes up for it with the other strings, and restarts the chip now and then to see
 * whether the fault has gone. The readings are taken to be two ticks old.
 */
#include "backlight_gym.h"

#define ONE 65536u /* duties, lights and gains have 16 bits of fraction */

#define MIN_PULSE_US 15
#define START_UP_US 3000   /* of on time, after which the soft start is over */
#define KICK (ONE * 3 / 10) /* soft start holds while the pin is low, so begin with this duty */
#define FIRST_WAIT_MS 50
#define LONGEST_WAIT_MS 2000
#define FORGET_MS 100 /* of good light, after which the next wait is the first again */

static const blg_config *config;
static uint32_t min_duty;
static uint32_t duties[3];    /* of the last ticks, newest first; 0 during start-up */
static uint32_t on_us;        /* since enabling */
static uint32_t gain = ONE;   /* light for each unit of duty */
static uint32_t healthy_gain; /* the best seen; 0 until the first reading */
static uint32_t last_reading = ONE;
static uint32_t wait_ms = FIRST_WAIT_MS, bad_us, good_us;

static uint32_t least(uint32_t a, uint32_t b) { return a < b ? a : b; }

static uint32_t most(uint32_t a, uint32_t b) { return a > b ? a : b; }

static uint32_t scaled(uint32_t x, uint32_t above, uint32_t below)
{
    return (uint32_t)((uint64_t)x * above / below);
}

static int within(uint32_t a, uint32_t b, uint32_t percent)
{
    return most(a, b) - least(a, b) <= scaled(most(a, b), percent, 100);
}

/* CIE 1976, from L* to light. */
static uint32_t light_for(uint32_t target)
{
    if (target < 8u << BLG_TARGET_SHIFT)
        return target / 903;
    uint32_t root = (target + (16u << BLG_TARGET_SHIFT)) / 116;
    return scaled(scaled(root, root, ONE), root, ONE);
}

/* Update the gain, and say whether this reading could tell anything. */
static int measure(uint16_t light)
{
    if (!duties[0] || !duties[1] || !within(duties[1], duties[2], 25))
        return 0;
    uint32_t duty = (4 * duties[1] + duties[2]) / 5; /* the timer takes a new duty a period late */
    last_reading = scaled(scaled(light, 2 * ONE, config->adc_max), ONE, duty);
    if (last_reading < ONE / 8)
        return 1; /* a dark panel must not wind the duty up */
    gain = healthy_gain && within(last_reading, gain, 8) ? (3 * gain + last_reading) / 4
                                                         : last_reading;
    if (!healthy_gain)
        healthy_gain = most(least(gain, ONE * 5 / 4), ONE * 3 / 4);
    else if (gain > healthy_gain && gain < ONE * 5 / 4)
        healthy_gain += (gain - healthy_gain) / 8;
    return 1;
}

static int retry_is_due(int measured)
{
    if (last_reading >= healthy_gain * 5 / 6 || !healthy_gain) {
        bad_us = 0;
        good_us = least(good_us + config->tick_us, FORGET_MS * 1000);
        if (good_us == FORGET_MS * 1000)
            wait_ms = FIRST_WAIT_MS;
        return 0;
    }
    good_us = 0;
    bad_us = least(bad_us + config->tick_us, LONGEST_WAIT_MS * 1000);
    if (!measured || bad_us < wait_ms * 1000)
        return 0;
    bad_us = 0;
    wait_ms = least(wait_ms * 3 / 2, LONGEST_WAIT_MS);
    return 1;
}

void blg_init(const blg_config *given)
{
    config = given;
    min_duty = scaled(scaled(config->timer_hz, MIN_PULSE_US, 1000), ONE, config->period) / 1000;
}

void blg_tick(const blg_inputs *in, blg_outputs *out)
{
    int restart = retry_is_due(measure(in->light));
    uint32_t duty = 0;
    if (restart)
        on_us = 0;
    else if (in->target > 0) {
        duty = most(least(scaled(light_for(in->target), ONE, gain), ONE), min_duty);
        if (on_us < START_UP_US / 2)
            duty = most(duty, KICK);
    }
    duties[2] = duties[1];
    duties[1] = duties[0];
    duties[0] = on_us < START_UP_US ? 0 : duty;
    on_us = least(on_us + scaled(config->tick_us, duty, ONE), START_UP_US);

    out->compare = scaled(duty, out->period, ONE);
    out->enable = !restart;
}
