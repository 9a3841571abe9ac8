"""Where the channels come from: fading models and recordings."""
