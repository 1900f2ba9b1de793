/* The timers. Each goes from one count at which something happens straight to the next. */

typedef struct {
    uint64_t since, due; /* when it reached `count`, and when it reaches `next` */
    uint64_t count, next;
    uint32_t prescaler, top, new_top, compare[MCU_CHANNELS], new_compare[MCU_CHANNELS];
    uint8_t options, running, down, pending;
    mcu_handler handler;
} timer;

static timer timers[MCU_TIMERS];

static uint32_t largest_count(void) { return UINT32_MAX >> (32 - wires->part.timer_bits); }

static uint8_t *levels_of(const timer *t) { return channel_levels + (t - timers) * MCU_CHANNELS; }

/* The count at which a channel changes. */
static uint64_t edge_of(const timer *t, unsigned channel)
{
    return (uint64_t)t->compare[channel] + !!(t->options & MCU_ON_MATCH);
}

/* Bring the pins up to date after a change, and plan the next one. */
static void plan(timer *t, uint64_t time)
{
    if (t->down)
        t->next = 0;
    else if (t->options & MCU_CENTRED && t->count < t->top)
        t->next = t->top;
    else
        t->next = (uint64_t)(t->count <= t->top ? t->top : largest_count()) + 1;
    for (unsigned channel = 0; channel < MCU_CHANNELS; channel++) {
        const uint64_t edge = edge_of(t, channel);
        if (!(t->options & MCU_ON_MATCH))
            levels_of(t)[channel] = t->count < edge + t->down;
        if (t->down ? t->next < edge && edge < t->count : t->count < edge && edge < t->next)
            t->next = edge;
    }
    const uint64_t counts = t->down ? t->count - t->next : t->next - t->count;
    t->due = t->running ? t->since + counts * t->prescaler : NEVER;
    for (uint64_t left = timer_pins; left; left &= left - 1)
        settle_pin(__builtin_ctzll(left), time);
}

static void load(timer *t)
{
    t->top = t->new_top;
    for (unsigned channel = 0; channel < MCU_CHANNELS; channel++)
        t->compare[channel] = t->new_compare[channel];
}

static void step_timer(timer *t)
{
    const int centred = t->options & MCU_CENTRED;
    const int wraps = !t->down && (t->next == t->top + UINT64_C(1) || t->next > largest_count());
    t->count = wraps ? 0 : t->next, t->since = t->due;
    for (unsigned channel = 0; channel < MCU_CHANNELS; channel++)
        if (wraps || t->count == edge_of(t, channel))
            levels_of(t)[channel] = wraps;
    if (wraps || (centred && t->count == t->top && !t->down)) {
        load(t);
        t->down = !wraps;
    }
    if (!t->count)
        t->down = 0, t->pending = !!t->handler;
    plan(t, t->since);
}

static void step_timers(uint64_t time)
{
    for (timer *t = timers; t < timers + MCU_TIMERS; t++)
        if (t->due == time)
            step_timer(t);
}

static mcu_handler timer_handler(int take)
{
    for (timer *t = timers; t < timers + MCU_TIMERS; t++)
        if (t->pending) {
            t->pending = !take;
            return t->handler;
        }
    return 0;
}

static int timer_drives_a_pin(void)
{
    for (unsigned n = 0; n < MCU_PINS; n++)
        if (pins[n].source && timers[(pins[n].source - 1) / MCU_CHANNELS].running)
            return 1;
    return 0;
}

/* Begin a call on a timer, with its count up to date. */
static timer *use_timer(unsigned n)
{
    configure();
    timer *t = timers + checked("timer", n, MCU_TIMERS);
    if (t->running) {
        const uint64_t counts = (now - t->since) / t->prescaler;
        t->count = t->down ? t->count - counts : t->count + counts;
        t->since += counts * t->prescaler;
    }
    return t;
}

void mcu_timer_start(unsigned n, uint32_t prescaler, uint32_t top, unsigned options)
{
    timer *t = use_timer(n);
    if (!prescaler)
        wires->fail("started a timer with a prescaler of 0: it is the divisor, so 1 is the least");
    t->prescaler = prescaler, t->new_top = top & largest_count();
    t->options = options & MCU_CENTRED ? options & ~MCU_ON_MATCH : options;
    t->count = t->down = 0, t->since = now, t->running = 1;
    load(t);
    for (unsigned channel = 0; channel < MCU_CHANNELS; channel++)
        levels_of(t)[channel] = 1;
    plan(t, now);
}

void mcu_timer_stop(unsigned n)
{
    timer *t = use_timer(n);
    t->running = 0, t->due = NEVER;
}

void mcu_timer_resume(unsigned n)
{
    timer *t = use_timer(n);
    if (!t->running && t->prescaler)
        t->running = 1, t->since = now;
    plan(t, now);
}

void mcu_timer_set_top(unsigned n, uint32_t top)
{
    timer *t = use_timer(n);
    t->new_top = top & largest_count();
    if (!(t->options & MCU_PRELOAD_TOP))
        t->top = t->new_top;
    plan(t, now);
}

void mcu_timer_set_compare(unsigned n, unsigned channel, uint32_t compare)
{
    timer *t = use_timer(n);
    t->new_compare[checked("channel", channel, MCU_CHANNELS)] = compare & largest_count();
    if (!(t->options & MCU_PRELOAD_COMPARE) && t->prescaler) {
        t->compare[channel] = t->new_compare[channel];
        plan(t, now);
    }
}

void mcu_timer_set_count(unsigned n, uint32_t count)
{
    timer *t = use_timer(n);
    t->count = count & largest_count(), t->down = 0, t->since = now;
    plan(t, now);
}

uint32_t mcu_timer_count(unsigned n) { return (uint32_t)use_timer(n)->count; }

void mcu_timer_output(unsigned n, unsigned channel, unsigned pin, int inverted)
{
    use_timer(n);
    checked("channel", channel, MCU_CHANNELS);
    pins[checked("pin", pin, MCU_PINS)].source = 1 + n * MCU_CHANNELS + channel;
    pins[pin].mode = MCU_OUTPUT, pins[pin].inverted = inverted != 0;
    timer_pins |= UINT64_C(1) << pin;
    settle_pin(pin, now);
}

void mcu_timer_interrupt(unsigned n, mcu_handler handler)
{
    timer *t = use_timer(n);
    attach(&t->handler, handler);
    t->pending = 0;
}
