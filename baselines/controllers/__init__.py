"""Controllers for batteries and queues that see no future."""
