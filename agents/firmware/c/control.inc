/* From the network's outputs to the timer's registers. */

/* The target's light, corrected by an action from -1 to 1. */
static real corrected(real action)
{
    real gain = factor(times(action, LINEAR + times(CUBIC, times(action, action))));
    return times(from_signal(s.targets[0]), gain);
}

static void open_loop(command *c, real light)
{
    const curve lit = light_curve(c->pitch);
    /* Without an action of its own, the second pin leaves full where the first is at its end. */
    if (ACTIONS == DISCRETE && TWO_PINS && point(&lit, 0) > R(1e-3))
        c->second = interpolate(over(light, point(&lit, 0)), &gain_curve, &second_curve, SECONDS);
    light = over(light, most(interpolate(c->second, &second_curve, &gain_curve, SECONDS), R(1e-6)));
    c->drive = interpolate(light, &lit, &drive_curve, DRIVES);
}

static void decide(command *c)
{
    real actions[OUTPUTS];
    think(actions);
    c->drive = c->pitch = 0;
    c->second = R(1);
    if (ACTIONS == DISCRETE) {
        uint32_t best = 0;
        for (uint32_t n = 1; n < OUTPUTS; n++)
            best = actions[n] > actions[best] ? n : best;
        c->enable = best > 0;
        if (c->enable) {
            c->pitch = ratio((best - 1) / LEVELS, DISCRETE_FREQUENCIES - 1);
            open_loop(c, corrected(2 * ratio((best - 1) % LEVELS, LEVELS - 1) - R(1)));
        } else
            open_loop(c, 0);
        return;
    }
    c->enable = enable_level(actions[1]);
    for (int n = 0; n < OUTPUTS; n++)
        actions[n] = TANH_HEAD ? hyperbolic_tangent(actions[n]) : clip(actions[n], R(-1), R(1));
    if (FREQUENCIES > 1)
        c->pitch = times(actions[FREQUENCIES > 1 ? 2 : 0] + R(1), R(0.5));
    if (TWO_PINS)
        c->second = times(actions[OUTPUTS - 1] + R(1), R(0.5));
    if (ACTIONS == RESIDUAL)
        open_loop(c, corrected(actions[0]));
    else
        c->drive = from_signal(actions[0]);
}

/* The compare value for a drive, which becomes what that value really gives. `dark` and `full` are
 * the shares of the period at the two ends of the pin's range. */
static uint32_t compare_for(real *drive, real dark, real full, uint32_t period)
{
    uint32_t compare = share_of(clip(dark + times(full - dark, *drive), 0, R(1)), period);
    *drive = clip(over(ratio(compare, period) - dark, full - dark), 0, R(1));
    return compare;
}

void blg_init(const blg_config *config)
{
    forget();
    forget_state();
    s.adc_max = config->adc_max;
    s.longest_period = (config->timer_hz + LOWEST_HZ / 2) / LOWEST_HZ;
}

void blg_tick(const blg_inputs *in, blg_outputs *out)
{
    command c;
    uint32_t period = s.longest_period;
    observe(in);
    decide(&c);
    if (FREQUENCIES > 1) {
        period = share_of(factor(-times(c.pitch, OCTAVES)), period);
        c.pitch = clip(over(octaves(ratio(s.longest_period, period)), OCTAVES), 0, R(1));
    }
    out->period = period;
    out->compare = compare_for(&c.drive, DARK, FULL, period);
    out->compare2 = compare_for(&c.second, SECOND_DARK, SECOND_FULL, period);
    out->enable = (uint8_t)c.enable;
    remember(&c, period);
}
