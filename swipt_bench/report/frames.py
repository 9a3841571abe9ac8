"""Stored results as a pandas frame."""

import pandas as pd

from ..tables import Entry, ResultTable


def _frame(table: ResultTable, entry: Entry, per_user: bool) -> pd.DataFrame:
    scoring, record, users = table.scoring, entry.record, table.about["scenario"]["users"]
    frame = pd.DataFrame(
        scoring.rows(record, table.reference), columns=["episode", *scoring.csv_columns]
    )
    if per_user:
        names = [f"{what}_{user}" for what in ("rate", "harvest") for user in range(users)]
        frame = frame.join(pd.DataFrame(scoring.by_user(record), frame.index, names))
    first = {"scenario": table.scenario, "scheme": table.scheme, "policy": entry.name}
    return pd.DataFrame(first, frame.index).join(frame).assign(skipped_share=table.skipped)


def frame_of(tables: list[ResultTable], per_user: bool) -> pd.DataFrame:
    frames = [_frame(table, entry, per_user) for table in tables for entry in table.shown]
    return pd.concat(frames, ignore_index=True)
