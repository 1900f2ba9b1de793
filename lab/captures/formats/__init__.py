"""One reader for each format of capture file.

VCD, sigrok sessions, PWL files and netlists have a module each. Every instrument's CSV is read by
`table`, and `csv_layouts/` holds what sets one instrument's apart from the others.
"""
