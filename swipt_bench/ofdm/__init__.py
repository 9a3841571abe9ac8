"""What the benchmark has only for TS, PS and UB: their baselines, and the paper's figures."""
