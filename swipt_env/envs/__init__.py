"""The Gymnasium environments, the core that they share, and their pictures."""
