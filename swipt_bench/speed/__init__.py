"""Speed and memory, each as a ratio to a peer that is measured in the same run.

The peers are:
- CVXPY, which builds and solves a vectorised model in scaled units, with Clarabel at its default
  tolerances. "Clarabel" is the solver's own time within that.
- Pendulum-v1 through `gymnasium.make`, as our environment is. Both include their resets.
- NumPy's draw, which makes 256 blocks of `paper` with one matrix product, normalises them, and
  takes their logarithm.
- For storage, the same scenario without it, or 100 blocks of `tight` that are solved one by one.
- A proof on `tight`, which is the median time of `solve_ps(gap=1e-3)` there.
- For a real harvester, the linear problem with the inputs that the demands need.
"""
