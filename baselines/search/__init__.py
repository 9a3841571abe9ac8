"""The search for any scheme's best known allocation, which knows only the scheme's physics.

`best` keeps the best of the candidates that `starts` proposes. Each of those is one climb by
`slsqp` on a `program`: the scheme's variables as one vector of `coordinates`.
"""
