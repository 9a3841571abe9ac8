"""Where the channels come from: fading models, recordings and files."""
