"""One block's best allocation when energy and data each have a worth rather than a demand.

The action modes of scenarios with storage, the controllers and the clairvoyant oracle all use it.
"""
