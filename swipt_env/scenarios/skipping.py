"""What a figure must say of the draws that were skipped, since they cannot meet the demands."""

MANY_SKIPPED = 0.1  # Beyond this share of the draws, figures come with a warning.


def skipped_share(blocks: int, skipped: int) -> float:
    """Of all the draws that it took to get so many blocks whose demands can be met."""
    return skipped / max(blocks + skipped, 1)


def skipped_text(share: float) -> str:
    shown = "<0.1%" if 0 < share < 1e-3 else ">99.9%" if 0.999 < share < 1 else f"{share:.1%}"
    return f"{shown} of draws skipped"


def skipped_warning(share: float) -> str | None:
    if share <= MANY_SKIPPED:
        return None
    return f"{skipped_text(share)}, since they cannot meet the demands. Shares are of the rest."
