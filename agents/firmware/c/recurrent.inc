/* The policy: a gated recurrent unit, whose state and observation go through the perceptron. */

static struct {
    real joined[UNITS + OBSERVATIONS]; /* the units, then the observation */
    int low;                           /* whether EN is */
    uint32_t debt;                     /* of the restarts so far, in ticks */
} memory;

static void forget_state(void)
{
    for (uint32_t n = 0; n < sizeof memory; n++)
        ((volatile unsigned char *)&memory)[n] = 0;
}

/* In place of tanh, two parabolas that reach -1 and 1 at -2 and 2. */
static real squash(real x)
{
    const real size = least(magnitude(x), R(2)), bent = size - quarter_square(size);
    return x < 0 ? -bent : bent;
}

static real gate(real x) { return R(0.5) + squash(x / 2) / 2; }

static void think(real *outputs)
{
    /* Each holds the sums of the reset gate, the update gate and the candidate. */
    real fed[3 * UNITS], kept[3 * UNITS], *units = memory.joined;
    apply(&cell[0], observation, fed);
    apply(&cell[1], units, kept);
    for (int n = 0; n < UNITS; n++) {
        const real reset = gate(fed[n] + kept[n]), update = gate(fed[UNITS + n] + kept[UNITS + n]);
        const real candidate = squash(fed[2 * UNITS + n] + part_of(reset, kept[2 * UNITS + n]));
        units[n] += part_of(update, candidate - units[n]);
    }
    for (int n = 0; n < OBSERVATIONS; n++)
        ((volatile real *)memory.joined)[UNITS + n] = observation[n];
    network(memory.joined, outputs);
}

/* From the log-odds that EN should be high, within a budget of restarts. */
static int enable_level(real odds)
{
    memory.debt -= memory.debt > 0;
    if (!memory.low)
        memory.low = odds <= FALL;
    else if (odds > RISE && memory.debt <= MOST_DEBT) {
        memory.low = 0;
        memory.debt += SPACING;
    }
    return !memory.low;
}
