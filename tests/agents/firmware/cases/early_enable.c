/* EN comes 50 ms before the PWM. */
#include "common.h"
void blg_tick(const blg_inputs *in, blg_outputs *out)
{
    static unsigned tick;
    out->compare = tick++ < 10 ? 0 : counts(duty16(in->target), out->period);
    out->enable = 1;
}
