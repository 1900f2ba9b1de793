"""A brief short leaves an MP3397 string dark until EN is cycled."""

from backlight_gym import Twin, load_board

twin = Twin(load_board("mp3397"))
twin.set(enable=True, duty=1.0)
twin.run(0.03)

twin.inject("short_leds", string=2, leds=3)
twin.run(0.03)
twin.clear("short_leds", string=2)
print(f"light once the short has gone: {twin.run(0.03).light:.2f}")

twin.set(enable=False)
twin.run(0.001)
twin.set(enable=True)
twin.run(0.01)
print(f"light after cycling EN: {twin.run(0.03).light:.2f}")

for event in twin.events:
    print(f"{event.time * 1e3:6.2f} ms  {event.name} {event.index or event.cause or ''}")
