"""Action modes: how an agent's numbers become an allocation, and what the agent sees.

The modes here follow from any scheme's variables. `systems.modes` picks the one that is asked for.
"""

from .codec import Codec
from .observation import Form

__all__ = ["ACTION_MODES", "Codec", "Form"]

ACTION_MODES = "direct", "dict", "assisted", "prices", "discrete"
