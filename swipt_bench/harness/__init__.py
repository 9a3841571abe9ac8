"""A benchmark run: its plan, its tasks, and the workers that do them."""
