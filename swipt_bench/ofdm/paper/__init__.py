"""Figures 4 to 9 of Zhou, Zhang and Ho (2014), drawn again from our oracles.

published.csv holds points read from the vector paths of the journal version's figures.
"""
