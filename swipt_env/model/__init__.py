"""One block: its problem, its allocations, and the equations that score them."""
