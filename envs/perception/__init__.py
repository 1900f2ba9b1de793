"""How people perceive a backlight: lightness, flicker and whine."""
