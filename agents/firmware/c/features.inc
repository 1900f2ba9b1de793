/* The observation, from the readings and the past commands. Lists run from new to old. */

typedef struct {
    real drive, second; /* of the two dimming pins: 0 is darkest, 1 is full */
    real pitch;         /* the PWM frequency, from 0 to 1 over the logarithm of its range */
    int enable;
} command;

static struct {
    uint32_t adc_max, longest_period;
    int ticked;
    real targets[DELAY + 2];
    /* Of the commands. */
    real commanded[DEPTH], expected[DELAY + 1];
    uint8_t started[DEPTH], trusted[DELAY + 1];
    real last_dim, last_frequency, last_analog, start_up;
    int enable, ever_enabled, restarted;
    uint32_t since_enable_us, dark_ticks;
    /* Of the gain between command and light, in octaves. */
    real gain_now, gain, best, drop;
    int valid;
    uint32_t readings, retries, since_drop_us, short_us;
} s;

static real observation[OBSERVATIONS];

/* Volatile here and below, or the compiler would call the C library's memmove and memset. */
static void push(volatile real *line, int length, real newest)
{
    while (--length > 0)
        line[length] = line[length - 1];
    line[0] = newest;
}

static void push_flag(volatile uint8_t *line, int length, int newest)
{
    while (--length > 0)
        line[length] = line[length - 1];
    line[0] = (uint8_t)newest;
}

static void forget(void)
{
    for (uint32_t n = 0; n < sizeof s; n++)
        ((volatile unsigned char *)&s)[n] = 0;
    s.last_dim = R(-1);
}

/* Times stop after half an hour, and never wrap. */
static uint32_t later(uint32_t us) { return us < INT32_MAX ? us + TICK_US : us; }

static real saturating(uint32_t us) { return ratio(us, us + TIME_SCALE_US); }

static const curve drive_curve = {drives, drives, 0}, second_curve = {seconds, seconds, 0},
                   gain_curve = {second_gains, second_gains, 0};

/* The nominal board's light at each of `drives`, for one PWM frequency. */
static curve light_curve(real pitch)
{
    curve c = {lights, lights, pitch * (FREQUENCIES - 1)};
    for (int row = 0; row < FREQUENCIES - 2 && c.part >= R(1); row++)
        c.below += DRIVES, c.part -= R(1);
    c.above = c.below + (FREQUENCIES > 1 ? DRIVES : 0);
    return c;
}

/* The light that this step should show, given how late the board follows its commands. */
static void expect(uint32_t period)
{
    int steps = 0;
    real part = LATENCY_IN_PERIODS ? times(LATENCY, ratio(period, s.longest_period)) : LATENCY;
    for (; steps < DEPTH - 2 && part >= R(1); steps++)
        part -= R(1);
    real newer = s.commanded[steps], older = s.commanded[steps + 1];
    real arrived = newer + times(part, older - newer);
    real light = s.expected[0] + times(SMOOTHING, arrived - s.expected[0]);
    real doubt = times(least(part, R(1) - part) + JITTER, magnitude(newer - older));
    int trusted = doubt + magnitude(arrived - light) < times(DOUBT, light) && light > FAINTEST;
    push(s.expected, DELAY + 1, light);
    push_flag(s.trusted, DELAY + 1, trusted && s.started[0] && s.started[steps + (part > 0)]);
}

static void remember(const command *c, uint32_t period)
{
    const curve lit = light_curve(c->pitch);
    real light = 0;
    if (c->enable)
        light = times(interpolate(c->drive, &drive_curve, &lit, DRIVES),
                      interpolate(c->second, &second_curve, &gain_curve, SECONDS));
    s.restarted = c->enable && !s.enable && s.ever_enabled;
    s.ever_enabled |= s.enable = c->enable;
    push(s.commanded, DEPTH, light);
    push_flag(s.started, DEPTH, c->enable && s.start_up >= R(1));
    expect(period);
    s.since_enable_us = c->enable ? later(s.since_enable_us) : 0;
    s.dark_ticks = light < FAINTEST ? s.dark_ticks + (s.dark_ticks != GOES_OUT_TICKS) : 0;
    int warm = c->enable && (!GOES_OUT_TICKS || s.dark_ticks != GOES_OUT_TICKS);
    s.start_up = warm ? least(s.start_up + times(c->drive, START_UP_RATE), R(1)) : 0;
    s.last_dim = to_signal(c->drive);
    s.last_frequency = 2 * c->pitch - R(1);
    s.last_analog = 2 * c->second - R(1);
}

static void estimate_gain(real light)
{
    int known = s.readings > 0;
    s.valid = s.trusted[DELAY];
    s.gain_now = s.valid ? most(octaves(over(light, s.expected[DELAY])), DEAD) : s.gain;
    real change = s.gain_now - s.gain;
    if (magnitude(change) > JUMP)
        s.readings = 1;
    else if (s.valid && s.readings < AVERAGED)
        s.readings++;
    if (s.readings)
        s.gain += change / (real)s.readings;
    if (!known)
        s.best = s.gain;
    else if (s.valid)
        s.best += times(LEARNING, most(s.gain - s.best, 0));
    s.best = clip(s.best, -PLAUSIBLE, PLAUSIBLE);
    s.since_drop_us = later(s.since_drop_us);
    if (known && change < -JUMP) {
        s.drop = -change;
        s.since_drop_us = 0;
    }
    if (s.valid && s.best - s.gain < RECOVERED)
        s.retries = 0;
    else if (s.restarted && s.retries < 1000)
        s.retries++;
    s.short_us = s.best - s.gain > JUMP && s.enable && !s.restarted ? later(s.short_us) : 0;
}

static real waited(void)
{
    real patience = PATIENCE;
    for (uint32_t n = 0; n < s.retries && n < MOST_BACK_OFFS; n++)
        patience = times(patience, BACK_OFF);
    /* From here on it would be clipped anyway, and fixed point could overflow. */
    if (s.short_us / TIME_SCALE_US >= 1000)
        return BOUND;
    return over(ratio(s.short_us, TIME_SCALE_US), patience);
}

static real reading(uint32_t count, real at_zero, real span)
{
    return SENSORS ? at_zero + times(ratio(count, s.adc_max), span) : 0;
}

static void observe(const blg_inputs *in)
{
    real seen[ENTRIES], target = ratio(in->target, BLG_TARGET_FULL / 2) - R(1);
    real light = reading(in->light, LIGHT_ZERO, LIGHT_SPAN);
    for (int n = s.ticked ? 1 : DELAY + 2; n > 0; n--)
        push(s.targets, DELAY + 2, target);
    if (s.ticked)
        estimate_gain(light);
    s.ticked = 1;

    seen[SEEN_TARGET] = target;
    seen[SEEN_TARGET_CHANGE] = target - s.targets[1];
    seen[SEEN_LAST_DIM] = s.last_dim;
    seen[SEEN_LAST_ENABLE] = s.enable ? R(1) : R(-1);
    seen[SEEN_LAST_FREQUENCY] = s.last_frequency;
    seen[SEEN_LAST_ANALOG] = s.last_analog;
    seen[SEEN_SINCE_ENABLE] = saturating(s.since_enable_us);
    seen[SEEN_START_UP] = s.start_up;
    seen[SEEN_LIGHT] = to_signal(light);
    seen[SEEN_VIN] = reading(in->vin, VIN_ZERO, VIN_SPAN);
    seen[SEEN_V_OUT] = reading(in->v_out, V_OUT_ZERO, V_OUT_SPAN);
    seen[SEEN_TEMPERATURE] = reading(in->temperature, TEMPERATURE_ZERO, TEMPERATURE_SPAN);
    seen[SEEN_I_IN] = SENSES_CURRENT ? to_signal(reading(in->i_in, 0, R(2))) : 0;
    seen[SEEN_FAULT_PIN] = in->fault ? R(1) : 0;
    seen[SEEN_ERROR] = times(ERROR_SCALE, s.targets[DELAY + 1] - seen[SEEN_LIGHT]);
    seen[SEEN_GAIN_VALID] = s.valid ? R(1) : 0;
    seen[SEEN_GAIN_NOW] = s.gain_now;
    seen[SEEN_GAIN] = s.gain;
    seen[SEEN_GAIN_DROP] = s.drop;
    seen[SEEN_SINCE_DROP] = saturating(s.since_drop_us);
    seen[SEEN_SHORTFALL] = most(s.best - s.gain, 0);
    seen[SEEN_RETRIES] = (real)s.retries * R(0.25);
    seen[SEEN_WAITED] = waited();
    for (int n = 0; n < OBSERVATIONS; n++)
        observation[n] = clip(seen[n], -BOUND, BOUND);
}
