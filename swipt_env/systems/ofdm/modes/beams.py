"""The prices mode with several antennas. It has the entries that it has for one, and they set
the beams too.

Each of the first K entries a sets a user's energy price to (1 + a)² × (the margin's price + 1 / K).
The next scales them all by exp(3a). The last sets the price of power to that at which about
exp(a) × P is sent; for TS, in the strongest user's slot. TS's power slot takes the margin's beams
where those do better. PS and UB move their beams towards the margin's until the demands hold, so
they cannot express their optimum as closely as TS can.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ....base.arrays import Arrays, ComplexArray, FloatArray
from ....dynamics import stepping
from ....model.beams import Span, gains_under, matched_gains, unit_length
from ....model.blocks import Blocks, Link, Margins
from ....model.harvester import inputs_for
from ....model.objective import SUM_RATE
from ....model.problem import Size
from ....schemes.engine import Layout
from ..pricing.beam_duals import edge_of, strongest
from ..pricing.best_beams import Steered, steer, top_merits
from ..pricing.margin import margins_of
from .assisted import finish_carriers, finish_slots, raised_by
from .priced import PricedCodec
from .prices import BURST_WIDTHS, MOST_POWER


class _Asked(NamedTuple):
    """What one batch of actions asks for."""

    blocks: Blocks
    link: Link
    entries: FloatArray
    needs: FloatArray  # the inputs to aim for, over what P would bring at a gain of 1

    def fixed(self, gains: FloatArray) -> Blocks:
        """As blocks of one antenna, with the margin's powers."""
        under = self.blocks.with_gains(gains)
        under.margins = Margins(*margins_of(self.blocks)[:3])
        return under

    def batch(self, gains: FloatArray, max_min: FloatArray) -> tuple[FloatArray, ...]:
        """With demands that these powers meet on the last K rows of the gains."""
        reach = (gains[:, -self.needs.shape[1] :] @ max_min[..., None])[..., 0]
        watts = self.link.total_power * self.link.efficiency
        return gains, watts * np.minimum(self.needs, reach), self.blocks.weights


def _towards_the_margin(asked: _Asked, sent: ComplexArray) -> ComplexArray:
    """Move each subcarrier's amplitudes towards the margin's, just until every demand is met."""
    margins, channel = margins_of(asked.blocks), asked.blocks.channel
    max_min = margins.beams * np.sqrt(margins.power)[..., None]
    max_min *= np.exp(1j * np.angle((max_min.conj() * sent).sum(axis=2)))[..., None]
    start, change = (np.einsum("bknm,bnm->bkn", channel, x) for x in (sent, max_min - sent))
    # A user's input is a parabola in the blend, and falls short between two roots.
    a, b = (abs(change) ** 2).sum(axis=2) + 1e-280, (start.conj() * change).real.sum(axis=2)
    square = b * b + a * (asked.needs * (1 + 1e-9) - (abs(start) ** 2).sum(axis=2))
    low, high = ((sign * np.sqrt(square.clip(0)) - b) / a for sign in (-1, 1))
    blend = np.zeros((len(sent), 1))
    for _ in range(a.shape[1]):
        blend = np.where((low <= blend) & (square > 0), high, 0).clip(blend, 1).max(1)[:, None]
    return np.asarray(sent + blend[..., None] * (max_min - sent))


def _price_of(
    power: FloatArray, steered: Callable[[FloatArray], Steered], prices: FloatArray
) -> FloatArray:
    """The price at which about so much power is sent, by a few secant steps from the last column.

    The beams swing with the least change in it, so an action names the power and not its price.
    """
    before, step, slope = 0 * power, 0 * power, np.full(len(power), 2.0)
    for turn in range(4):
        excess = np.log((steered(prices).power[:, 0].sum(axis=1) / power).clip(1e-3))
        if turn:
            slope = ((before - excess) * step / (step * step + 1e-12)).clip(1, 50)
        before, step = excess, (excess / slope).clip(-0.7, 0.7)
        prices[:, -1] *= np.exp(step)
    return prices[:, -1]


class PricedBeams(PricedCodec):
    """`inner` is the mode for one antenna, which does the rest once the beams are settled."""

    def __init__(self, inner: Any, size: Size) -> None:
        self.inner = inner
        super().__init__(inner.scheme, size, inner.form)

    def __reduce__(self) -> tuple[Any, ...]:
        return PricedBeams, (self.inner, self.size)

    @property
    def layout(self) -> Layout:
        layout: Layout = self.inner.layout
        return layout

    def _steered(self, asked: _Asked, span: Span) -> tuple[Steered, FloatArray]:
        """And each subcarrier's merit."""
        (blocks, link, entries, _), users, slotted = asked, self.users, self.scheme.slotted
        margins, ones = margins_of(blocks), np.ones(blocks.demands.shape)
        prices = (margins.prices + 1 / users) * (1 + entries[:, :users]) ** 2
        # A demand that unsteered power meets many times over must not swamp the others.
        plenty = blocks.gains.mean(axis=2) * link.total_power * link.efficiency / self.size.antennas
        prices *= (blocks.demands > 0) / np.maximum(blocks.needs, plenty).clip(1e-200)
        batch, weights = (
            (span.channel, blocks.gains, ones),
            ones if self.form.goal else blocks.weights,
        )
        merits, (user, slope) = top_merits(batch, link, prices), strongest(blocks, link, weights)
        owner = np.full((len(entries), 0 if slotted else self.subcarriers), -1)
        # The splits that the margin's beams would need stand in for PS's.
        splits = self.scheme.loss(blocks.radio) / margins.factor.clip(1e-9)[:, None]
        decoded = (1 - self.scheme.splits * splits * (blocks.demands > 0)).clip(0.02)
        edge = edge_of(merits, 1 / link.peak)
        link = link._replace(peak=min(link.peak, MOST_POWER if slotted else 1.0))
        if self.form.goal:
            utility = 0.75 * (1 + entries[:, users])
            level = slope / (1 - utility).clip(0.1)
            size = level * utility / edge.clip(1e-100)
            owner = (
                owner if slotted else self.inner.decode(asked.fixed(blocks.gains), entries)["owner"]
            )
        else:
            size = 1.5 * slope * np.exp(3 * entries[:, users])
            level = 0.8 * size * edge + 0.6 * slope
        prices = np.column_stack([prices * size[:, None], weights, level])
        if not self.form.goal:
            own, holder = prices.copy(), owner
            if slotted:  # The strongest user's slot, in which it harvests nothing.
                own[np.arange(len(user)), user], holder = (
                    0,
                    user[:, None].repeat(self.subcarriers, 1),
                )
            wanted = min(link.peak * self.subcarriers, 1) * np.exp(entries[:, users + 1])
            prices[:, -1] = _price_of(
                wanted, partial(steer, batch, link, decoded=decoded, owner=holder), own
            )
        return steer(batch, link, prices, decoded, owner), merits

    def _in_slots(self, asked: _Asked, gains: FloatArray, safe: FloatArray, powers: Any) -> Arrays:
        if not self.form.goal:
            targets = asked.batch(safe, margins_of(asked.blocks).power)[1]
            batch = gains, targets, asked.blocks.weights
            return finish_slots(batch, asked.link, powers, asked.blocks.radio.harvester)
        data = powers[0] + 1e-12
        shapes = data / data.mean(axis=2, keepdims=True), powers[1][:, :-1].copy()
        arrays: Arrays = self.inner.complete(asked.fixed(gains), asked.entries, shapes)
        return arrays

    def _slots(self, asked: _Asked, found: Steered, merits: FloatArray) -> Arrays:
        """The power slot has the prices' beams; or, if that is better, the margin's, which meet the
        demands if any do."""
        blocks, users, margins = asked.blocks, self.users, margins_of(asked.blocks)
        counts = (max(width / asked.link.peak, j + 1) for j, width in enumerate(BURST_WIDTHS))
        bursts = [merits >= edge_of(merits, count)[:, None] for count in counts]
        powers = found.power[:, :users].copy(), np.stack([*bursts, margins.power], axis=1)
        beams, safe = found.beams.copy(), found.gains.copy()
        beams[:, users] = np.where(margins.power[..., None] > 0, margins.beams, beams[:, users])
        safe[:, -users:] = gains_under(blocks.channel, beams[:, users])
        goal, wanted = blocks.radio.goal, blocks.demands * raised_by(self, asked.entries)
        radio = blocks.radio._replace(goal=goal and goal._replace(objective=SUM_RATE))

        def tried(gains: FloatArray) -> tuple[Arrays, stepping.Step]:
            arrays = self._in_slots(asked, gains, safe, powers)
            return arrays, stepping.step(
                self.scheme, Blocks(gains, wanted, blocks.weights, radio), arrays
            )

        (first, one), (second, other) = tried(found.gains), tried(safe)
        better = (other.weighted_sum_rate > one.weighted_sum_rate) & (not self.form.goal)
        better = np.where(abs(other.cost - one.cost) > 1e-7, other.cost < one.cost, better)
        for kept, new in zip(
            (*first.values(), found.beams), (*second.values(), beams), strict=True
        ):
            kept[better] = new[better]
        return first | {"beams": found.beams}

    def _carriers(self, asked: _Asked, found: Steered) -> Arrays:
        power, splits = found.power[:, 0] + 1e-12, self.scheme.splits
        power /= power.sum(axis=1, keepdims=True).clip(1)
        sent = _towards_the_margin(asked, found.beams[:, 0] * np.sqrt(power)[..., None])
        beams, power = unit_length(sent), matched_gains(sent)
        fixed = asked.blocks.through(beams)
        if self.form.goal:
            return {**self.inner.complete(fixed, asked.entries, power), "beams": beams}
        batch: Any = asked.batch(fixed.gains, power)
        arrays = self.scheme.named(finish_carriers(batch, asked.link, power.copy(), power, splits))
        return {**arrays, "beams": beams}

    def decode(self, blocks: Blocks, actions: Any) -> Arrays:
        entries, link = np.clip(actions, -1, 1, dtype=np.float64), self.scheme.link(blocks.radio)
        needs = inputs_for(blocks.radio.harvester, blocks.demands * raised_by(self, entries))
        asked = _Asked(blocks, link, entries, needs / (link.total_power * link.efficiency))
        found, merits = self._steered(asked, span := Span.of(blocks.channel))
        found = found._replace(beams=span.lifted(found.beams))
        if self.scheme.slotted:
            return self._slots(asked, found, merits)
        return self._carriers(asked, found)
