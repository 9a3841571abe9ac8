"""From a user's file to named columns or arrays, and from those to channels, traces and curves."""
