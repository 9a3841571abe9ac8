"""What the modes of TS, PS and UB that derive part of the allocation have in common."""

import numpy as np

from ....actions.codec import Codec
from ....actions.observation import BOUND, Form
from ....base.arrays import Float32Array
from ....model.blocks import Blocks
from ..downlink import OFDM
from ..pricing.margin import margins_of


class PricedCodec(Codec):
    """Its action may end in safety margins. Without storage, its observation has the answer of
    LP (4), from which the mode starts."""

    scheme: OFDM
    derives = True
    searches = True

    def _settled(self, form: Form) -> Form:
        return form._replace(hints=not form.storage, phases=False)

    def observe_channels(self, blocks: Blocks) -> Float32Array:
        seen = super().observe_channels(blocks)
        if not self.form.hints:
            return seen
        margins = margins_of(blocks)
        loss = self.scheme.loss(blocks.radio)
        power_cap = min(self.scheme.link(blocks.radio).peak, 1.0)
        tightness = loss / np.maximum(margins.factor[:, None], loss / BOUND)
        parts = [seen, margins.prices, margins.power / power_cap, tightness]
        return np.concatenate(parts, axis=1, dtype=np.float32)
