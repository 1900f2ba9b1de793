"""Train a policy on the stand-in. The arguments are those of `backlight-gym train`.

python -m benchmarks.stand_in train Backlight/MP3397-Brownout-v0 --algo distil --out runs/stand-in

`backlight-gym evaluate` then shows what the policy is worth on the twin.
"""

import sys

from backlight_gym.cli.main import main
from benchmarks.stand_in.model import standing_in

if __name__ == "__main__":
    if sys.argv[1:2] != ["train"]:  # any other command would quietly use the twin
        sys.exit(__doc__)
    with standing_in():
        main()
