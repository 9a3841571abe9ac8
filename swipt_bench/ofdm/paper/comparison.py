"""Our curves beside the paper's points and the claims of its text."""

import numpy as np

from swipt_env.base.arrays import FloatArray

from .curves import Key, Reproduction


def deviations(result: Reproduction, figure: int) -> tuple[FloatArray, FloatArray]:
    """Our median less each published point, and whether that point lies in our 5-95% band."""
    errors, inside = [], []
    for key, curve in result.curves.items():
        if key.figure == figure:
            at, theirs = curve.comparable()
            errors.append(curve.quantile(0.5)[at] - theirs)
            # The points were read to two decimals.
            inside.append(
                (curve.quantile(0.05)[at] - 0.005 <= theirs)
                & (theirs <= curve.quantile(0.95)[at] + 0.005)
            )
    return np.concatenate(errors), np.concatenate(inside)


def _crossings(result: Reproduction, figure: int, peak: str, upward: bool) -> FloatArray:
    """For each draw, the first demand at which TS passes PS, or falls back behind it."""
    ts, ps = (result.curves[Key(figure, scheme, peak)] for scheme in ("ts", "ps"))
    x, at_ts, at_ps = np.intersect1d(ts.x, ps.x, return_indices=True)
    found = []
    for lead in (ts.samples[:, at_ts] - ps.samples[:, at_ps]) * (1 if upward else -1):
        for i in np.flatnonzero((lead[:-1] < 0) & (lead[1:] > 0))[:1]:
            found.append(np.interp(0, lead[i : i + 2], x[i : i + 2]))
    return np.array(found)


def claims(result: Reproduction) -> list[tuple[str, float, FloatArray]]:
    """Each claim, the paper's figure, and ours on every draw that has one."""
    by_users = result.curves[Key(9, "ts", "4P/N")].samples
    return [
        ("TS passes PS, no peak limit (µW)", 80, _crossings(result, 6, "inf", True)),
        ("TS passes PS, peak 4P/N (µW)", 80, _crossings(result, 7, "4P/N", True)),
        ("PS passes TS again, peak 4P/N (µW)", 208, _crossings(result, 7, "4P/N", False)),
        ("Largest demand, no peak limit (µW)", 255, result.limits_uw),
        ("TS's gain from 1 user to 2 (%)", 32.8, 100 * (by_users[:, 1] / by_users[:, 0] - 1)),
    ]


def comparison_text(result: Reproduction) -> str:
    """Two Markdown tables."""
    lines = [
        "| Fig. | points | median deviation | largest | inside our 5-95% band |",
        "| --- | ---: | ---: | ---: | ---: |",
    ]
    for figure in range(4, 10):
        errors, inside = deviations(result, figure)
        unit, band = "" if figure == 8 else " Mbit/s", "no fading" if figure == 5 else inside.sum()
        middle, most = np.nanmedian(np.abs(errors)), np.nanmax(np.abs(errors))
        lines.append(
            f"| {figure} | {len(errors)} | {middle:.2f}{unit} | {most:.2f}{unit} | {band} |"
        )
    lines += [
        "",
        "| claim | paper | our median | 5-95% | draws |",
        "| --- | ---: | ---: | ---: | ---: |",
    ]
    for claim, theirs, ours in claims(result):
        low, middle, high = np.quantile(ours, [0.05, 0.5, 0.95]) if len(ours) else [np.nan] * 3
        lines.append(f"| {claim} | {theirs} | {middle:.1f} | {low:.1f}-{high:.1f} | {len(ours)} |")
    return "\n".join(lines) + "\n"
