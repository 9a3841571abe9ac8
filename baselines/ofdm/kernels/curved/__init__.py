"""TS with a real harvester, whose curve enters as concave straight pieces."""
