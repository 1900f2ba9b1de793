/* Arithmetic in integers, for a core whose only product has 32 bits and that cannot divide. A right
 * shift is taken to keep the sign, and a conversion to int32_t to wrap.
 */

#ifdef __GNUC__
/* GCC would merge the loops below, and put all products first. Both run it out of registers. */
#define APART __attribute__((noinline))
#define IN_ORDER(x) __asm__ volatile("" : "+r"(x) : : "memory")
#else
#define APART
#define IN_ORDER(x) (void)0
#endif

/* a + b / 2^down, where that may be too large for a `real`. */
APART static real shifted_sum(real a, int32_t b, int down)
{
    const int64_t x = (int64_t)a + (down < 0 ? b * (INT64_C(1) << -down) : b >> down);
    return x > INT32_MAX ? INT32_MAX : x < -INT32_MAX ? -INT32_MAX : (real)x;
}

static uint32_t size_of(real x) { return x < 0 ? 0 - (uint32_t)x : (uint32_t)x; }

/* From the four products of the halves. */
static real times(real a, real b)
{
    const int32_t a_low = a & 0xFFFF, b_low = b & 0xFFFF;
    const int32_t one = (a >> 16) * b_low + (int32_t)((uint32_t)a_low * (uint32_t)b_low >> 16);
    const int32_t other = (b >> 16) * a_low;
    const int32_t rest = (one >> 4) + (other >> 4) + (((one & 15) + (other & 15) + 8) >> 4);
    const int32_t top = (a >> 16) * (b >> 16) + (rest >> 12);
    return top >= 1 << 19 ? INT32_MAX : top <= -(1 << 19) ? -INT32_MAX : top * 4096 + (rest & 4095);
}

/* The next two are cheaper than `times`, and keep 16 bits, as a layer's inputs do. */

/* A share from 0 to 1 of x. */
static real part_of(real share, real x)
{
    const int32_t top = (share + 16) >> 5;
    return top * (x >> 16) * 2 + (top * (x & 0xFFFF) >> 15);
}

/* x * x / 4, for x from 0 to 2. */
static inline real quarter_square(real x)
{
    const uint32_t top = ((uint32_t)x + 16) >> 5;
    return top >> 16 ? R(1) : (real)(top * top >> 12);
}

/* a / b by long division, with one bit more of fraction than a `real` has. */
static uint32_t quotient(uint32_t a, uint32_t b)
{
    uint32_t bits = a < b ? 0 : a / b;
    if (bits >> (31 - FRACTION))
        return UINT32_MAX - 1;
    a -= bits * b;
    bits <<= FRACTION + 1;
    for (uint32_t bit = a ? UINT32_C(1) << FRACTION : 0; bit; bit >>= 3) { /* 21 bits */
#define DIVIDE(bit) if (a >= b - a) a -= b - a, bits += bit; else a += a
        DIVIDE(bit);
        DIVIDE(bit >> 1);
        DIVIDE(bit >> 2);
    }
    return bits - (bits == UINT32_MAX);
}

static real over(real a, real b)
{
    const real size = (real)(quotient(size_of(a), size_of(b)) >> 1);
    return (a < 0) == (b < 0) ? size : -size;
}

static real ratio(uint32_t a, uint32_t b) { return (real)((quotient(a, b) + 1) >> 1); }

/* A share from 0 to 1 of a whole number, rounded. */
static uint32_t share_of(real share, uint32_t whole)
{
    return (uint32_t)(((int64_t)share * whole + R(0.5)) >> FRACTION);
}

/* One too small if x is negative, which saves an instruction. */
static uint32_t nearly_size(real x) { return (uint32_t)(x ^ (x >> 31)); }

/* The shift that leaves a layer's inputs, as a vector, just under 2^15 long. Each output's weights
 * are under 2^16 long, so no sum of their products leaves 32 bits.
 */
APART static int shift_for(const real *x, const real *end)
{
    uint32_t bits = 0, squares = 0;
    int shift = 0;
    const real *next = x;
    do
        bits |= nearly_size(*next);
    while (++next != end);
    for (; bits >> 8; bits >>= 1)
        shift++;
    do {
        const uint32_t bound = (nearly_size(*x) >> shift) + 1;
        squares += bound * bound;
    } while (++x != end);
    for (; shift > 1 && squares < UINT32_C(1) << 28; squares *= 4)
        shift--;
    return shift + !shift;
}

/* Shift the inputs, rounded. Returns their sum. */
APART static uint32_t narrow(const real *x, const real *end, int shift, uint32_t *narrowed)
{
    uint32_t sum = 0;
    do
        sum += *narrowed++ = (uint32_t)(((*x >> (shift - 1)) + 1) >> 1);
    while (++x != end);
    return sum;
}

/* Four outputs' sums, which all begin at `start`. Half of a tick is spent here. */
APART static void sum_four(const uint16_t *w, const uint32_t *x, const uint32_t *end,
                           uint32_t start, uint32_t *sums)
{
    uint32_t a = start, b = start, c = start, d = start, input;
#define ADD(sum, n) sum += w[n] * input; IN_ORDER(sum)
#define STEP(i) input = x[i]; ADD(a, 4 * i); ADD(b, 4 * i + 1); ADD(c, 4 * i + 2); ADD(d, 4 * i + 3)
    const uint32_t *rest = end - (uint32_t)(end - x) % 8;
    for (; x != rest; x += 8, w += 32) {
        STEP(0); STEP(1); STEP(2); STEP(3); STEP(4); STEP(5); STEP(6); STEP(7);
    }
    switch (end - x) {
    case 7: STEP(6); /* fall through */
    case 6: STEP(5); /* fall through */
    case 5: STEP(4); /* fall through */
    case 4: STEP(3); /* fall through */
    case 3: STEP(2); /* fall through */
    case 2: STEP(1); /* fall through */
    case 1: STEP(0);
    }
    sums[0] = a, sums[1] = b, sums[2] = c, sums[3] = d;
}

/* Turn each sum into a `real`, in place, and add its bias. */
APART static void widen(const layer *l, int shift, real *y)
{
    const uint8_t *shifts = l->shifts;
    const real *bias = l->biases, *end = y + l->outputs;
    do {
        const int down = *shifts++ - shift;
        if (down > 1 && LARGEST_BIAS < R(1024)) /* it cannot overflow */
            *y = *bias + (*y >> down);
        else
            *y = shifted_sum(*bias, *y, down);
        bias++;
    } while (++y != end);
}

static void apply(const layer *l, const real *x, real *y)
{
    uint32_t narrowed[WIDEST], spare[4], j = 0;
    const uint32_t *end = narrowed + l->inputs;
    const int shift = shift_for(x, x + l->inputs);
    /* Weights are stored 2^15 too high: a Cortex-M0 loads an unsigned one in half the time. */
    const uint32_t start = 0 - (narrow(x, x + l->inputs, shift, narrowed) << 15);
    for (; j + 4 <= l->outputs; j += 4)
        sum_four(l->weights + j * l->inputs, narrowed, end, start, (uint32_t *)y + j);
    if (j < l->outputs)
        sum_four(l->weights + j * l->inputs, narrowed, end, start, spare);
    for (; j < l->outputs; j++)
        ((volatile real *)y)[j] = (real)spare[j % 4];
    widen(l, shift, y);
}
