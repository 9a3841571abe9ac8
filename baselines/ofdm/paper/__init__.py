"""The paper's own algorithms, Tables I and II, written to be read rather than to be fast."""
