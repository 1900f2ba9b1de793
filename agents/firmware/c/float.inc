/* Arithmetic in single precision. */

static real times(real a, real b) { return a * b; }

static real part_of(real share, real x) { return share * x; }

static inline real quarter_square(real x) { return x * x / 4; }

static real over(real a, real b) { return a / b; }

static real ratio(uint32_t a, uint32_t b) { return (real)a / (real)b; }

/* A share from 0 to 1 of a whole number, rounded. */
static uint32_t share_of(real share, uint32_t whole)
{
    return share < 1 ? (uint32_t)(share * (real)whole + 0.5f) : whole;
}

/* Weights have 24 bits, as many as a float's mantissa, in three quarters of the space. */
static void apply(const layer *l, const real *x, real *y)
{
    for (uint32_t j = 0, n = 0; j < l->outputs; j++) {
        real sum = 0;
        for (uint32_t i = 0; i < l->inputs; i++, n++)
            sum += x[i] * (real)((int32_t)l->weights[n] * 256 + l->low_bytes[n]);
        y[j] = l->biases[j] + sum / 256 / (real)(UINT32_C(1) << l->shifts[j]);
    }
}
