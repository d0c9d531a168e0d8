"""One thin file per solver: a problem in, a solution out. A module that defines `BACKEND` is found by itself."""
