/* The pins, their interrupts and the ADC. */

static struct {
    uint8_t mode, latch, level, when;
    uint8_t source; /* 1 + the channel that drives it, counted through all timers; or 0 */
    uint8_t inverted;
    mcu_handler handler;
} pins[MCU_PINS];

static uint8_t channel_levels[MCU_TIMERS * MCU_CHANNELS];
static uint64_t timer_pins, pins_pending; /* a bit for each pin */

/* As a share of the supply. */
static float pin_voltage(unsigned n)
{
    if (pins[n].mode == MCU_OUTPUT)
        return pins[n].source ? channel_levels[pins[n].source - 1] ^ pins[n].inverted : pins[n].latch;
    const float outside = wires->levels[n];
    return outside == outside ? outside : pins[n].mode == MCU_INPUT_PULLUP;
}

static void settle_pin(unsigned n, uint64_t time)
{
    const uint64_t bit = UINT64_C(1) << n;
    const uint8_t level = pin_voltage(n) >= 0.5f;
    if (level == pins[n].level)
        return;
    pins[n].level = level;
    if (wires->part.wired & bit)
        wires->emit(nanoseconds(time), n, level);
    if (pins[n].when & (level ? MCU_RISING : MCU_FALLING | MCU_WHILE_LOW))
        pins_pending |= bit, due = 0;
    else if (pins[n].when & MCU_WHILE_LOW)
        pins_pending &= ~bit;
}

static mcu_handler pin_handler(int take)
{
    if (!pins_pending)
        return 0;
    const unsigned n = __builtin_ctzll(pins_pending);
    if (take && !(pins[n].when & MCU_WHILE_LOW))
        pins_pending &= pins_pending - 1;
    return pins[n].handler;
}

static unsigned use_pin(unsigned n)
{
    spend(CALL);
    return checked("pin", n, MCU_PINS);
}

void mcu_pin_mode(unsigned n, int mode)
{
    pins[use_pin(n)].mode = checked("pin mode", mode, MCU_OUTPUT + 1);
    settle_pin(n, now);
}

void mcu_pin_write(unsigned n, int level)
{
    pins[use_pin(n)].latch = level != 0;
    settle_pin(n, now);
}

int mcu_pin_read(unsigned n) { return pins[use_pin(n)].level; }

void mcu_pin_release(unsigned n)
{
    pins[use_pin(n)].source = 0;
    timer_pins &= ~(UINT64_C(1) << n);
    settle_pin(n, now);
}

void mcu_pin_interrupt(unsigned n, int when, mcu_handler handler)
{
    configure();
    attach(&pins[checked("pin", n, MCU_PINS)].handler, handler);
    pins[n].when = handler ? when : 0;
    pins_pending &= ~(UINT64_C(1) << n);
    pins_pending |= (uint64_t)(pins[n].when & MCU_WHILE_LOW && !pins[n].level) << n;
}

unsigned mcu_adc_bits(void) { return wires->part.adc_bits; }
uint32_t mcu_supply_mv(void) { return wires->part.supply; }

uint32_t mcu_adc_read(unsigned n)
{
    const uint32_t counts = UINT32_C(1) << wires->part.adc_bits;
    const uint32_t count = (uint32_t)(pin_voltage(use_pin(n)) * counts);
    wait_until(now + wires->part.clock / 500000);
    return count < counts ? count : counts - 1;
}
