"""The solvers and baselines that only TS, PS and UB have.

`paper` has the algorithms of the paper's Tables I and II. `oracles` has the fast solvers of a
block, which are built from `kernels`, and `episodes` the solver that knows the future.
"""
