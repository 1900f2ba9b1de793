"""What every layer may use: errors, units, tables, files and plots. It knows no backlight."""
