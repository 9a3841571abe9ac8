"""From a user's file to channels, traces, harvester curves and positions.

`files/` deals with how a file is written, and gives arrays or one plain table. The modules here
deal with what those mean. A meaning comes from an option, or from a name that leaves no doubt.
Otherwise a reader raises `Unclear`, and the user is shown the options that would read the file.
"""
