/* The serial port. What is sent to it before it is opened waits until then. */

#define BUFFER 64

typedef struct {
    uint8_t bytes[BUFFER], first, count;
} ring;

static ring received, unsent;
static uint64_t byte_time;                       /* cycles; 0 until the port is opened */
static uint64_t arrives = NEVER, leaves = NEVER; /* when the byte on each line is complete */
static mcu_handler on_byte;

static void put(ring *r, uint8_t byte)
{
    if (r->count < BUFFER)
        r->bytes[(r->first + r->count++) % BUFFER] = byte;
}

static uint8_t take(ring *r)
{
    const uint8_t byte = r->bytes[r->first];
    r->first = (r->first + 1) % BUFFER, r->count--;
    return byte;
}

static void expect_byte(uint64_t time)
{
    if (byte_time && arrives == NEVER && *wires->taken < wires->sent_count)
        arrives = time + byte_time;
}

static void send_byte(uint64_t time)
{
    leaves = unsent.count ? time + byte_time : NEVER;
    if (unsent.count)
        wires->emit(nanoseconds(time), SERIAL, take(&unsent));
}

static void step_serial(uint64_t time)
{
    if (time == arrives) {
        put(&received, wires->sent[(*wires->taken)++]);
        arrives = NEVER;
        expect_byte(time);
    }
    if (time == leaves)
        send_byte(time);
}

static mcu_handler serial_handler(void) { return received.count ? on_byte : 0; }

void mcu_serial_begin(uint32_t baud)
{
    configure();
    byte_time = baud ? (UINT64_C(10) * wires->part.clock + baud - 1) / baud : 0;
    expect_byte(now);
}

void mcu_serial_write(uint8_t byte)
{
    spend(CALL);
    while (unsent.count == BUFFER)
        wait_until(leaves > now ? leaves : now + 1);
    if (byte_time)
        put(&unsent, byte);
    if (leaves == NEVER)
        send_byte(now), due = 0;
}

void mcu_serial_print(const char *text)
{
    while (*text)
        mcu_serial_write((uint8_t)*text++);
}

unsigned mcu_serial_unsent(void) { return spend(CALL), unsent.count + (leaves != NEVER); }
unsigned mcu_serial_available(void) { return spend(CALL), received.count; }
int mcu_serial_read(void) { return mcu_serial_available() ? take(&received) : -1; }
int mcu_serial_peek(void) { return mcu_serial_available() ? received.bytes[received.first] : -1; }

void mcu_serial_interrupt(mcu_handler handler)
{
    configure();
    attach(&on_byte, handler);
}
