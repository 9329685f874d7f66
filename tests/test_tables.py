"""The journey from a spreadsheet as it comes to groups, a workbook and new rows."""

import numpy as np
import pandas as pd
import pytest

import hoc_dist
from tests.release.cases import command
from tests.test_inputs_preparing import messy


def test_raw_rows_with_gaps_and_unseen_categories_are_placed(tmp_path):
    pytest.importorskip("openpyxl")
    table, store = messy(), tmp_path / "run"
    table.to_csv(tmp_path / "birds.csv")
    flags = ("--categories", "auto", "--trials", 4, "--out", store, "--export", tmp_path / "g.xlsx")
    command("groups", tmp_path / "birds.csv", "-k", 3, *flags)
    groups = hoc_dist.open(store).groups(3)
    sheets = pd.read_excel(tmp_path / "g.xlsx", sheet_name=None)
    assert sheets["rows"]["group"].tolist() == groups.labels.tolist()
    assert np.allclose(sheets["profiles"]["median"], groups.profiles()["median"], equal_nan=True)
    new = table[:30].drop(columns="n").assign(island="west", mass_g=np.nan)
    assert groups.place(new).labels.tolist() == groups.labels[:30].tolist()
