"""The learners that serve any scheme, and the one loop that drives every learner."""
