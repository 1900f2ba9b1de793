/* The timer stops for 30 ms in every 700 ms. */
#include "common.h"
void blg_tick(const blg_inputs *in, blg_outputs *out)
{
    static unsigned tick;
    out->compare = tick++ % 140 < 134 ? counts(duty16(in->target), out->period) : 0;
    out->enable = 1;
}
