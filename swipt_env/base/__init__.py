"""Tools that know nothing of SWIPT: checks, compiling, files, units and a simplex method."""
