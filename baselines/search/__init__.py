"""The search for any scheme's best known allocation, which knows only the scheme's physics.

`best` keeps the best of the candidates that `starts` proposes. Each of those is one `climb` on a
`program`: the scheme's real variables as one vector of `coordinates`, with its choices fixed.
`screening` finds good places to climb from, and `choices` changes the choices between climbs.
"""
