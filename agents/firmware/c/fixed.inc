/* Arithmetic in integers. A right shift is taken to keep the sign. */

static real saturated(int64_t x)
{
    return x > INT32_MAX ? INT32_MAX : x < -INT32_MAX ? -INT32_MAX : (real)x;
}

static real times(real a, real b) { return saturated(((int64_t)a * b + R(0.5)) >> FRACTION); }

static real over(real a, real b) { return saturated((int64_t)a * R(1) / b); }

static real ratio(uint32_t a, uint32_t b) { return saturated(((int64_t)a * R(1) + b / 2) / b); }

/* A share from 0 to 1 of a whole number, rounded. */
static uint32_t share_of(real share, uint32_t whole)
{
    return (uint32_t)(((int64_t)share * whole + R(0.5)) >> FRACTION);
}

/* The inputs are scaled together to 16 bits, so that each product is one 32-bit multiplication. */
static void apply(const layer *l, const real *x, real *y)
{
    int16_t narrow[WIDEST];
    real bits = 0;
    int shift = 0;
    for (uint32_t i = 0; i < l->inputs; i++)
        bits |= x[i] < 0 ? -x[i] : x[i];
    while (bits >> shift >= INT16_MAX)
        shift++;
    for (uint32_t i = 0; i < l->inputs; i++)
        narrow[i] = (int16_t)(shift ? ((x[i] >> (shift - 1)) + 1) >> 1 : x[i]);
    for (uint32_t j = 0, n = 0; j < l->outputs; j++) {
        int64_t sum = 0;
        for (uint32_t i = 0; i < l->inputs; i++, n++)
            sum += (int32_t)narrow[i] * l->weights[n];
        y[j] = saturated(l->biases[j] + (sum * (INT32_C(1) << shift) >> l->shifts[j]));
    }
}
