"""Stable-Baselines3's side: vector environments, reward wrappers, and users' own models."""
