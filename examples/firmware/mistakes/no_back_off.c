/* MISTAKE: a retry loop without back-off. The report says "rapid_restarts".
 *
 *     backlight-gym evaluate Backlight/MP3397-Recovery-v0 \
 *         --policy examples/firmware/mistakes/no_back_off.c
 */
#include "backlight_gym.h"

#define WAIT_TICKS 3

static uint32_t full_light, dark_ticks;

void blg_init(const blg_config *config) { full_light = config->adc_max / 2; }

void blg_tick(const blg_inputs *in, blg_outputs *out)
{
    uint64_t root = (in->target >> BLG_TARGET_SHIFT) + 16;
    uint64_t duty = in->target ? root * root * root * 65536 / (116 * 116 * 116) : 0; /* of 65536 */
    uint32_t expected = (uint32_t)(duty * full_light >> 16);

    dark_ticks = in->light < expected * 2 / 3 ? dark_ticks + 1 : 0;
    out->compare = (uint32_t)(duty * out->period >> 16);
    out->enable = dark_ticks <= WAIT_TICKS; /* Here: the wait is the same after each failure. */
    if (!out->enable)
        dark_ticks = 0;
}
