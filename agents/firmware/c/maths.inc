/* Functions, without a maths library. */

static real least(real a, real b) { return a < b ? a : b; }

static real most(real a, real b) { return a > b ? a : b; }

static real clip(real x, real low, real high) { return least(most(x, low), high); }

static real magnitude(real x) { return x < 0 ? -x : x; }

/* log2, by the series of artanh. */
static real octaves(real x)
{
    real whole = 0;
    for (x = most(x, R(1e-6)); x > R(1.4142); x = times(x, R(0.5)))
        whole += R(1);
    for (; x < R(0.7071); x += x)
        whole -= R(1);
    real z = over(x - R(1), x + R(1)), square = times(z, z);
    real series = R(0.96179669) + times(square, R(0.57707802) + times(square, R(0.41219858)));
    return whole + times(z, R(2.88539008) + times(square, series));
}

/* 2 to the power x, by Taylor's series. */
static real factor(real x)
{
    static const real terms[] = {R(0.00015404), R(0.00133336), R(0.00961813), R(0.05550411),
                                 R(0.24022651), R(0.69314718), R(1)};
    real whole = R(1), sum = 0;
    for (x = clip(x, R(-24), R(10)); x > R(0.5); x -= R(1))
        whole += whole;
    for (; x < R(-0.5); x += R(1))
        whole = times(whole, R(0.5));
    for (int n = 0; n < 7; n++)
        sum = times(sum, x) + terms[n];
    return times(whole, sum);
}

static real hyperbolic_tangent(real x)
{
    real small = factor(times(least(magnitude(x), R(9)), R(-2.88539008)));
    real size = over(R(1) - small, R(1) + small);
    return x < 0 ? -size : size;
}

/* From light to CIE lightness, on a scale from -1 to 1. */
static real to_signal(real light)
{
    if (light <= R(216.0 / 24389))
        return times(light, R(24389.0 / 27 / 50)) - R(1);
    return times(factor(times(octaves(light), R(1.0 / 3))), R(2.32)) - R(1.32);
}

static real from_signal(real signal)
{
    if (signal <= R(-0.84))
        return over(signal + R(1), R(24389.0 / 27 / 50));
    real root = times(signal + R(1.32), R(1 / 2.32));
    return times(times(root, root), root);
}

/* A table's row, or a blend of two rows that is worked out only at the points that are read. */
typedef struct {
    const real *below, *above;
    real part;
} curve;

static real point(const curve *c, int n)
{
    return c->below[n] + (c->part > 0 ? part_of(c->part, c->above[n] - c->below[n]) : 0);
}

/* Linear between the points, and level beyond them. xs never falls. */
static real interpolate(real x, const curve *xs, const curve *ys, int count)
{
    int low = -1, high = count;
    real left = 0, right = 0;
    while (high - low > 1) {
        const int middle = (low + high) >> 1;
        const real there = point(xs, middle);
        if (x <= there)
            high = middle, right = there;
        else
            low = middle, left = there;
    }
    const real y = point(ys, low < 0 ? 0 : low);
    if (low < 0 || high == count)
        return y;
    return y + times(point(ys, high) - y, over(x - left, right - left));
}

/* The perceptron's last layer for its inputs. */
static void network(const real *inputs, real *outputs)
{
    real hidden[2][WIDEST];
    const real *x = inputs;
    for (int n = 0; n < LAYERS - 1; n++) {
        real *y = hidden[n & 1];
        apply(&layers[n], x, y);
        for (uint32_t j = 0; j < layers[n].outputs; j++)
            y[j] = TANH_LAYERS ? hyperbolic_tangent(y[j]) : most(y[j], 0);
        x = y;
    }
    apply(&layers[LAYERS - 1], x, outputs);
}
