"""The matrices over time as one sparse problem, with segment encodings and reductions."""
