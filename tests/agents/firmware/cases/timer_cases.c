/* The uses of timer1_cases.c on the virtual microcontroller. The serial port gives the number. */
#include <backlight_mcu.h>

static void wait_for_count(unsigned count)
{
    while (mcu_timer_count(1) >= count) {}
    while (mcu_timer_count(1) < count) {}
}

int main(void)
{
    const unsigned compare[] = {499, 799, 199, 99, 0, 999, 1200, 250, 250, 499};
    mcu_serial_begin(1000000);
    while (!mcu_serial_available()) {}
    const int n = mcu_serial_read(), centred = n == 7 || n == 8;
    mcu_timer_set_compare(1, n == 9, compare[n]);
    mcu_timer_start(1, 8, centred ? 1000 : 999,
                    MCU_PRELOAD_COMPARE | (centred ? MCU_CENTRED : MCU_ON_MATCH));
    mcu_timer_output(1, n == 9, n == 9 ? 10 : 9, 0);
    mcu_delay_us(1500);
    if (n == 1 || n == 2)
        wait_for_count(400), mcu_timer_set_compare(1, 0, n == 1 ? 199 : 799);
    if (n == 3)
        wait_for_count(600), mcu_timer_set_top(1, 299);
    for (;;) {}
}
