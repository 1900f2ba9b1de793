"""One reader for each layout of capture file."""
