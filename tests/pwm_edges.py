"""Made-up PWM waveforms, edge by edge."""

import numpy as np

from backlight_gym.lab.captures import Capture


def square(time, frequency, duty=0.5):
    return ((time * frequency + 1e-9) % 1 < duty) * 1.0


def sine(time, frequency):
    return np.sin(2 * np.pi * frequency * time)


def pwm(duty, frequency, duration, *, jitter=0.0, rate=None, align=0.0):
    """Each edge's time and then the end, and the level after each edge.

    `duty` is a number, or a function of each period's start. `jitter` is the rms error of an edge,
    `rate` that of a logic analyser, and `align` 0.5 for centred pulses or 1 for trailing ones.
    """
    starts = np.arange(round(duration * frequency)) / frequency
    duties = np.clip(duty(starts) if callable(duty) else duty + 0 * starts, 0, 1)
    rises = starts + align * (1 - duties) / frequency
    edges = np.column_stack([rises, rises + duties / frequency])[duties > 0].ravel()
    edges += np.random.default_rng(0).normal(0, jitter, len(edges))
    edges = np.ceil(edges * rate - 1e-6) / rate if rate else edges
    times = np.maximum.accumulate(np.concatenate([[0], edges, [duration]]).round(12))
    levels = np.arange(len(times) - 1) % 2 * 1.0
    lasting = np.diff(times) > 0
    return np.append(times[:-1][lasting], times[-1]), levels[lasting]


def capture(times, levels):
    return Capture.from_arrays(times, {"pwm": np.append(levels, levels[-1])})


#: Duties that no eye would call flicker and no engineer a glitch, over a capture of 0.4 s.
SOUND = {
    "steady": lambda t: 0.3 + 0 * t,
    "fade": lambda t: 0.1 + 2 * t,
    "fade to off": lambda t: np.round(255 * (1 - t / 0.4) ** 2.2) / 255,
    "fade in steps": lambda t: 0.1 + 2 * np.floor(t * 50) / 50,
    "down and up": lambda t: np.round(255 * np.cos(np.pi * t / 0.4) ** 2) / 255,
    "up and down": lambda t: np.round(255 * np.sin(np.pi * t / 0.4) ** 2) / 255,
    "step": lambda t: np.where(t < 0.17, 0.8, 0.1),
    "step and back": lambda t: np.where(abs(t - 0.2) < 0.05, 0.7, 0.2),
    "pause": lambda t: np.where(abs(t - 0.2) < 0.03, 0, 0.4),
    "full for a while": lambda t: np.where(abs(t - 0.2) < 0.03, 1, 0.4),
}
