"""How a contest is scored."""
