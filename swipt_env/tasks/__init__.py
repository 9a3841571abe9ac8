"""Tasks: a thin layer that puts an environment in the form that stock RL algorithms expect."""
