"""From an action to its reward: the one step, `evaluate`, episodes and `play`."""
