"""What a board is: its chip, its keys and its design equations. It imports no kernel."""
