"""The protocol: one algorithm, trained on the eight tasks with fixed seeds and a fixed budget.

`runner` trains, `runs` holds what is stored, `result` has the figures, and `tables` and `curves`
show them. The folder `stock` holds the shipped results of Stable-Baselines3's algorithms.
"""
