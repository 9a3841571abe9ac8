"""What a scenario says, and the blocks that are drawn from it."""
