/* MISTAKE: a lowest setting shorter than the minimum pulse. The report says "short_pulse".
 *
 *     backlight-gym evaluate Backlight/MP3397-Recovery-v0 \
 *         --policy examples/firmware/mistakes/short_pulse.c
 */
#include "backlight_gym.h"

/* The duty, of 256, for off and eight settings. Here: at 1 kHz, 2 is a pulse of 7.8 us, and MP3397
 * needs 15 us. */
static const uint16_t settings[9] = {0, 2, 11, 25, 47, 79, 124, 182, 256};

void blg_init(const blg_config *config) { (void)config; }

void blg_tick(const blg_inputs *in, blg_outputs *out)
{
    uint32_t nearest = (in->target * 8 + BLG_TARGET_FULL / 2) / BLG_TARGET_FULL;
    out->compare = out->period * settings[nearest < 8 ? nearest : 8] / 256;
    out->enable = 1;
}
