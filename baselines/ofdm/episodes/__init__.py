"""The clairvoyant oracle: the best schedule for an episode whose future is known.

The blocks are linked only by what stored energy and waiting data are worth. Any guess of those
prices gives a bound, and column generation improves the guess. PS's bound has a fixed effort for
each block, so a hard episode keeps a wider gap, but it is never above UB's.
"""
