"""Stored results as a pandas frame."""

import numpy as np
import pandas as pd

from ..boards import Board, Entry


def _frame(board: Board, entry: Entry, per_user: bool) -> pd.DataFrame:
    scoring, record, users = board.scoring, entry.record, board.about["scenario"]["users"]
    frame = pd.DataFrame(
        scoring.rows(record, board.yardstick), columns=["episode", *scoring.csv_columns]
    )
    if per_user:
        names = [f"{what}_{user}" for what in ("rate", "harvest") for user in range(users)]
        each = scoring.by_user(record)  # Results of format versions 1 and 2 have none.
        frame = frame.join(pd.DataFrame(each if each.size else np.nan, frame.index, names))
    first = {"scenario": board.scenario, "scheme": board.scheme, "policy": entry.name}
    return pd.DataFrame(first, frame.index).join(frame).assign(skipped_share=board.skipped)


def frame_of(boards: list[Board], per_user: bool) -> pd.DataFrame:
    frames = [_frame(board, entry, per_user) for board in boards for entry in board.shown]
    return pd.concat(frames, ignore_index=True)
