"""The `backlight-gym` command: argument parsing and printing only."""
