/* The compare register is one bit too narrow. */
#include "common.h"
void blg_tick(const blg_inputs *in, blg_outputs *out)
{
    out->compare = counts(duty16(in->target), out->period) & 0x7FFF;
    out->enable = 1;
}
