import gymnasium
import numpy as np
import pytest
from gymnasium.wrappers import RecordVideo

from backlight_gym import Fault, make_sb3_env
from episodes import RECOVERY


def test_a_frame_shows_each_string():
    env = gymnasium.make(
        RECOVERY, render_mode="rgb_array", faults=[Fault("open_string", 0, string=2)]
    )
    env.reset(seed=0)
    dark = env.render()
    for _ in range(10):
        env.step([1, 1])
    strings = np.s_[90, [110, 260, 400, 550], 0]
    assert dark[strings].tolist() == [0] * 4
    assert (env.render()[strings] > 200).tolist() == [True, False, True, True]


def test_batches_render_a_frame_for_each_board():
    vector = gymnasium.make_vec(RECOVERY, 2, render_mode="rgb_array")
    vector.reset(seed=0)
    first, second = vector.render()
    assert not np.array_equal(first, second)
    sb3 = make_sb3_env(RECOVERY, 2, seed=0, render_mode="rgb_array")
    sb3.reset()
    assert np.array_equal(sb3.get_images()[1], second)


@pytest.mark.filterwarnings("ignore::DeprecationWarning:moviepy")
def test_record_video(tmp_path):
    env = gymnasium.make(RECOVERY, render_mode="rgb_array", duration="50ms")
    with RecordVideo(env, tmp_path / "videos") as recorder:
        recorder.reset(seed=0)
        while not recorder.step([0.5, 1])[3]:
            pass
    (video,) = (tmp_path / "videos").glob("*.mp4")
    assert video.stat().st_size > 2000
