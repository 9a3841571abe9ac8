"""The clairvoyant oracle: the best schedule for an episode whose future is known."""
