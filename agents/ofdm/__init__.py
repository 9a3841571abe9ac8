"""The networks and the learners that only TS, PS and UB have."""
