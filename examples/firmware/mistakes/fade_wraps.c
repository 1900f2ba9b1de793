/* MISTAKE: a fade that wraps to full at its dark end. The report says "flash".
 *
 *     backlight-gym evaluate Backlight/MP3397-Recovery-v0 \
 *         --policy examples/firmware/mistakes/fade_wraps.c
 */
#include "backlight_gym.h"

#define STEP 12

static uint8_t level;

void blg_init(const blg_config *config) { (void)config; }

void blg_tick(const blg_inputs *in, blg_outputs *out)
{
    uint32_t wanted = in->target / (BLG_TARGET_FULL / 255);
    if (level < wanted)
        level = (uint8_t)(level + 8u < wanted ? level + 8u : wanted);
    else if (level > wanted) {
        level -= STEP; /* Here: 5 - 12 is 249. The next line comes too late. */
        if (level < wanted)
            level = (uint8_t)wanted;
    }
    out->compare = (uint32_t)((uint64_t)out->period * level * level / (255 * 255));
    out->enable = 1;
}
