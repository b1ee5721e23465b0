"""Owners confirm or revise the starts offered, and the rest is solved again."""

import pandas as pd
import pytest

from stochsched import InputError, read_responses, write_run
from tests.methods.test_requests import pair, run


def answered(tmp_path, text, case=None):
    (tmp_path / "responses.csv").write_text(text)
    return read_responses(tmp_path / "responses.csv", case or pair())


def test_a_confirmed_start_stays_and_counts_from_the_request(tmp_path):
    result = run(answered(tmp_path, "unit,start,action\nA,2,Confirm\n"))
    assert result.schedule == {"A": 2, "B": 6}
    assert result.summary["deviation_mw_periods"] == 400 + 5 * 350


def test_offers_carry_a_revised_request_into_the_next_round(tmp_path):
    first = run(answered(tmp_path, "unit,start,action\nA,3,revise\n"))
    assert (first.schedule, first.summary["deviation_mw_periods"]) == ({"A": 4, "B": 1}, 400)
    write_run(first, tmp_path / "run")
    assert pd.read_csv(tmp_path / "run" / "offers.csv")["action"].fillna("").tolist() == ["", "confirm"]
    assert "Requests not granted" in (tmp_path / "run" / "report.html").read_text(encoding="utf-8")
    case = read_responses(tmp_path / "run" / "offers.csv", pair())
    assert [(unit.requested_start, unit.fixed_start) for unit in case.units[:2]] == [(3, None), (1, 1)]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("Fir,1,confirm,", "Firm"),
        ("A,1,confrim,", "expected confirm, revise"),
        ("A,,revise,", "the start to revise"),
        ("A,6,revise,", "a start from 1 to 5"),
        ("A,1,confirm,Y", "'X', as in the case"),
        ("B,2,revise,", "its fixed_start"),
        ("A,1,,", "found no response"),
    ],
)
def test_a_response_that_makes_no_sense(tmp_path, rows, message):
    with pytest.raises(InputError, match=message):
        answered(tmp_path, f"unit,start,action,owner\n{rows}\n", pair(b={"fixed_start": 1}))
