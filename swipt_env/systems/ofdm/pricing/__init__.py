"""Searching for a block's allocation, from given powers or from what energy and data are worth.

The action modes, the heuristics, the controllers and the oracles all use it.
"""
