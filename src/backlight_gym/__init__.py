"""Cycle-accurate twins of backlight controllers, as Gymnasium environments."""

from backlight_gym.configs.board_file import load_board
from backlight_gym.twin.batch import TwinBatch
from backlight_gym.twin.single import Twin
