/* MISTAKE: code from a board whose pin is dark when high, on one whose pin is lit when high. The
 * report says "inverted_polarity". With --board is31lt3948-rc on an IS31LT3948 task, it is right.
 *
 *     backlight-gym evaluate Backlight/MP3397-Recovery-v0 \
 *         --policy examples/firmware/mistakes/inverted_polarity.c
 */
#include "backlight_gym.h"

void blg_init(const blg_config *config) { (void)config; }

void blg_tick(const blg_inputs *in, blg_outputs *out)
{
    uint64_t level = in->target < BLG_TARGET_FULL ? in->target / (BLG_TARGET_FULL / 1000) : 1000;
    uint32_t lit = (uint32_t)(out->period * level * level / (1000 * 1000));
    out->compare = out->period - lit; /* Here. */
    out->enable = 1;
}
