"""Global optimisation of a model with curves: relax, polish, refine, and split long horizons into windows."""
