"""Features from the observation's named slices, the networks, and their one SB3 policy."""
