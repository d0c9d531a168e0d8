"""One thin file per solver: a problem in, a solution out."""
