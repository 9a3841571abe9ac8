"""A training run: its settings, its folder, its learning curve, and loading it again."""
