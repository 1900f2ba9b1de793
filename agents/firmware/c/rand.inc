/* The C library's generator would be shared, and tie each board to the others in its batch. */
static uint64_t random_state = 1;

__attribute__((weak)) void srand(unsigned seed) { random_state = seed; }

__attribute__((weak)) int rand(void)
{
    random_state = random_state * UINT64_C(6364136223846793005) + 1;
    return (int)(random_state >> 33);
}
