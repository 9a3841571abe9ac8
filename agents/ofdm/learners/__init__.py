"""Learners that build on the priced modes, or on those networks."""
