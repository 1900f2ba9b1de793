/* The policy: a perceptron on the observation alone. */

static void forget_state(void) {}

static void think(real *outputs) { network(observation, outputs); }

static int enable_level(real output) { return output > 0; }
