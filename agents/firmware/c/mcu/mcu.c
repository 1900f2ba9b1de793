/* The virtual microcontroller: its clock and its interrupts. The peripherals are included below.
 *
 * It is linked into the firmware's library, so its statics belong to one board too. The CPU runs
 * ahead of the peripherals, and every call of the interface lets them catch up first.
 */
#include <stdio.h>

#include "link.h"

#define NEVER UINT64_MAX
#define CALL 8    /* cycles */
#define BLOCK 10
#define ENTRY 20  /* into an interrupt's handler and out of it */
#define HUNG (UINT64_C(4000000) * BLOCK)

static const mcu_link *wires;
static uint64_t now, due;            /* the CPU's time, and the peripherals' next event */
static uint64_t until, bite = NEVER; /* the end of the exchange, and the watchdog's deadline */
static uint64_t handled;             /* interrupts so far */
static int masked, in_handler, handlers, idling;

static void catch_up(void);

static inline void spend(uint64_t cycles)
{
    if (__builtin_expect((now += cycles) >= due, 0))
        catch_up();
}

/* Begin a call that changes what is due. The next call or block then works that out anew. */
static void configure(void)
{
    spend(CALL);
    due = 0;
}

static void wait_until(uint64_t end)
{
    while (now < end)
        spend(due <= now ? 0 : (due < end ? due : end) - now);
}

static double nanoseconds(uint64_t cycles) { return cycles * 1e9 / wires->part.clock; }
static uint64_t cycles_in(uint64_t us) { return us * wires->part.clock / 1000000; }
static uint64_t earlier(uint64_t a, uint64_t b) { return a < b ? a : b; }

static unsigned checked(const char *what, unsigned value, unsigned count)
{
    if (value >= count) {
        char text[80];
        snprintf(text, sizeof text, "used %s %u: the last is %u", what, value, count - 1);
        wires->fail(text);
    }
    return value;
}

static void attach(mcu_handler *slot, mcu_handler handler)
{
    handlers += !!handler - !!*slot;
    *slot = handler;
}

#include "pins.inc"
#include "serial.inc"
#include "timers.inc"

#include "../rand.inc"

static void begin_exchange(uint64_t time)
{
    until = (uint64_t)(wires->until * wires->part.clock / 1e9);
    for (uint64_t left = wires->part.wired; left; left &= left - 1)
        settle_pin(__builtin_ctzll(left), time);
    expect_byte(time);
}

static uint64_t next_event(void)
{
    uint64_t next = earlier(earlier(until, bite), earlier(arrives, leaves));
    for (timer *t = timers; t < timers + MCU_TIMERS; t++)
        next = earlier(next, t->due);
    return next;
}

/* Find the handler of the most urgent interrupt that is pending, and take it if asked to. */
static mcu_handler pending(int take)
{
    mcu_handler handler = pin_handler(take);
    handler = handler ? handler : timer_handler(take);
    return handler ? handler : serial_handler();
}

static void step_peripherals(void)
{
    while ((due = next_event()) <= now) {
        const uint64_t time = due;
        if (time == until) {
            wires->exchange();
            begin_exchange(time);
        } else if (time == bite)
            wires->reset(nanoseconds(time));
        else {
            step_serial(time);
            step_timers(time);
        }
    }
}

static void catch_up(void)
{
    step_peripherals();
    mcu_handler handler = handlers && !masked && !in_handler ? pending(1) : 0;
    if (handler) {
        in_handler = 1;
        spend(ENTRY);
        handler();
        in_handler = 0, handled++;
        step_peripherals();
        due = 0; /* as on a part, the main loop gets a little further before the next one */
    }
}

/* A sketch's loop() must return or call something. Other firmware may leave all to its timers. */
__attribute__((weak)) const int blg_may_idle = 1;

static void fall_silent(void)
{
    if (!*(volatile const int *)&blg_may_idle || !timer_drives_a_pin())
        wires->fail("hung: an endless loop? It calls nothing, and no interrupt can end it");
    idling = 1;
}

static int can_be_interrupted(void)
{
    return (handlers && !masked && !in_handler) || bite != NEVER;
}

/* The compiler calls this in each basic block of the firmware. Code that cannot be interrupted sees
 * nothing of the world until its next call. So it runs ahead, and a hang shows at once.
 */
void __sanitizer_cov_trace_pc(void)
{
    if (__builtin_expect((now += BLOCK) < due, 1) || !wires)
        return;
    if (!due || idling || can_be_interrupted())
        catch_up();
    else if (now - due > HUNG)
        fall_silent();
}

uint32_t mcu_clock_hz(void) { return wires->part.clock; }
uint64_t mcu_cycles(void) { return spend(CALL), now; }
uint32_t mcu_micros(void) { return (uint32_t)(uint64_t)(mcu_cycles() * 1e6 / wires->part.clock); }
uint32_t mcu_millis(void) { return (uint32_t)(uint64_t)(mcu_cycles() * 1e3 / wires->part.clock); }
void mcu_delay_cycles(uint64_t cycles) { wait_until(now + (cycles > CALL ? cycles : CALL)); }
void mcu_delay_us(uint32_t us) { mcu_delay_cycles(cycles_in(us)); }
void mcu_delay_ms(uint32_t ms) { mcu_delay_cycles((uint64_t)ms * wires->part.clock / 1000); }

int mcu_interrupts(int enabled)
{
    spend(CALL);
    const int before = !masked;
    masked = !enabled;
    if (enabled && handlers)
        catch_up();
    return before;
}

void mcu_sleep(void)
{
    const uint64_t before = handled;
    spend(CALL);
    while (handled == before && !(handlers && pending(0)))
        wait_until(due > now ? due : now + 1);
}

uint8_t mcu_storage_read(unsigned address)
{
    spend(CALL);
    return wires->storage[checked("storage address", address, MCU_STORAGE)];
}

void mcu_storage_write(unsigned address, uint8_t byte)
{
    spend(CALL);
    wires->storage[checked("storage address", address, MCU_STORAGE)] = byte;
}

void mcu_watchdog(uint32_t us)
{
    configure();
    bite = us ? now + cycles_in(us) : NEVER;
}

void mcu_reset(void)
{
    spend(CALL);
    wires->reset(nanoseconds(now));
}

/* constructors.ld keeps these from the loader, so that each board runs them after each reset. */
extern const mcu_handler blg_constructors[], blg_constructors_end[];
extern int main();

static void power_up(const mcu_link *link)
{
    wires = link;
    for (timer *t = timers; t < timers + MCU_TIMERS; t++)
        t->due = NEVER;
    begin_exchange(0);
    for (const mcu_handler *construct = blg_constructors; construct < blg_constructors_end;)
        (*construct++)();
    char *arguments[] = {"firmware", 0};
    main(1, arguments);
    spend(CALL);
    if (!can_be_interrupted() && !timer_drives_a_pin())
        wires->fail("returned from main: no timer or interrupt is left to do its work");
    wait_until(NEVER);
}

static void spin(void)
{
    spend(CALL);
    if (!can_be_interrupted())
        fall_silent();
    wait_until(NEVER);
}

__attribute__((visibility("default"))) const mcu_entry blg_host_entry = {power_up, spin};
