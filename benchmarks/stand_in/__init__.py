"""A simple model in the twin's place, to find out which tasks need the twin."""
