"""The interface that every system is written on. The systems themselves are in `systems`."""
