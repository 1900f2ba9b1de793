"""`python -m backlight_gym` is the `backlight-gym` command."""

from backlight_gym.cli.main import main

if __name__ == "__main__":
    main()
