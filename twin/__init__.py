"""Physics and chip logic: boards, and the kernels that run them one switching cycle at a time."""

from backlight_gym.twin import topologies as topologies  # registers the circuits
