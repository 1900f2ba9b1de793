/* Arithmetic in integers, for a core whose only product has 32 bits and that cannot divide. A right
 * shift is taken to keep the sign, and a conversion to int32_t to wrap.
 */

static real saturated(int64_t x)
{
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

/* a / b by long division, with one bit more of fraction than a `real` has. */
static uint32_t quotient(uint32_t a, uint32_t b)
{
    uint32_t bits = a < b ? 0 : a / b;
    if (bits >> (31 - FRACTION))
        return UINT32_MAX - 1;
    a -= bits * b;
    for (int n = 0; n <= FRACTION; n++) {
        const uint32_t lack = b - a;
        bits += bits;
        if (a >= lack)
            a -= lack, bits++;
        else
            a += a;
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

/* Scale a layer's inputs together, until as a vector they are just under 2^15 long. Each output's
 * weights are under 2^16 long, so no sum of their products leaves 32 bits. Returns the shift.
 */
static int narrow(const real *x, uint32_t count, uint32_t *narrowed)
{
    uint32_t bits = 0, squares = 0;
    int shift = 0;
    for (uint32_t i = 0; i < count; i++)
        bits |= size_of(x[i]);
    while (bits >> shift >> 8)
        shift++;
    for (uint32_t i = 0; i < count; i++) {
        const uint32_t bound = (size_of(x[i]) >> shift) + 1;
        squares += bound * bound;
    }
    for (; shift > 1 && squares < UINT32_C(1) << 28; squares *= 4)
        shift--;
    shift += !shift;
    for (uint32_t i = 0; i < (count + 7) / 8 * 8; i++)
        ((volatile uint32_t *)narrowed)[i] = i < count ? (uint32_t)(((x[i] >> (shift - 1)) + 1) >> 1) : 0;
    return shift;
}

/* Two outputs' sums, over inputs that come in eights. Nearly all of a tick is spent here. Weights
 * are stored 2^15 too high, since a Cortex-M0 loads an unsigned one in half the time.
 */
#ifdef __GNUC__
/* GCC would put all the products first, and run out of registers. */
#define IN_ORDER(a, b) __asm__ volatile("" : "+r"(a), "+r"(b) : : "memory")
__attribute__((noinline))
#else
#define IN_ORDER(a, b) (void)0
#endif
static void sum_two(const uint16_t *w, const uint32_t *x, const uint32_t *end, uint32_t *sums)
{
    uint32_t first = sums[0], second = sums[1], input;
    do {
#define STEP(i) input = x[i], first += w[2 * i] * input, second += w[2 * i + 1] * input; IN_ORDER(first, second)
        STEP(0); STEP(1); STEP(2); STEP(3); STEP(4); STEP(5); STEP(6); STEP(7);
        w += 16;
    } while ((x += 8) != end);
    sums[0] = first, sums[1] = second;
}

static void apply(const layer *l, const real *x, real *y)
{
    uint32_t narrowed[WIDEST + 7], sums[2], excess = 0;
    const uint32_t padded = (l->inputs + 7) / 8 * 8;
    const int shift = narrow(x, l->inputs, narrowed);
    for (uint32_t i = 0; i < l->inputs; i++)
        excess += narrowed[i] << 15;
    for (uint32_t j = 0; j < l->outputs; j++) {
        if (j % 2 == 0) {
            sums[0] = sums[1] = 0 - excess;
            sum_two(l->weights + j * padded, narrowed, narrowed + padded, sums);
        }
        const int32_t sum = (int32_t)sums[j % 2], down = l->shifts[j] - shift;
        if (down > 1 && size_of(l->biases[j]) < 1 << 30)
            y[j] = l->biases[j] + (sum >> down);
        else
            y[j] = saturated(l->biases[j] + (sum * (INT64_C(1) << shift) >> l->shifts[j]));
    }
}
