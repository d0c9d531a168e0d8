"""Files, headings, numerals and timestamps to a series, with located errors. `series.read_series` is the way in."""
