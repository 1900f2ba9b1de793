"""Run a board of your own at its tolerance corners, then evaluate policies on it."""

from pathlib import Path

from backlight_gym import TwinBatch, evaluate, load_board

board = load_board(Path(__file__).with_name("monitor_board.toml"))

corners = {"min": board.corner("min"), "typical": board, "max": board.corner("max")}
twins = TwinBatch(list(corners.values()))
twins.set(enable=True, duty=1.0)
twins.run(0.03)
m = twins.run(0.01)
for i, name in enumerate(corners):
    print(f"{name:8} light {m.light[i]:.3f}, {m.v_out[i]:.1f} V, {m.f_sw[i] / 1e3:.0f} kHz")

result = evaluate("Backlight/MP3397-Recovery-v0", ["pi", "ppo"], episodes=16, board=board)
for name in result.scores:
    print(f"{name}: return {result.estimate(name).mean:.0f}")
