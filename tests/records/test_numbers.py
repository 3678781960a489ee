"""No run id or certificate number is given twice."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from labcal.certificates import issue
from labcal.records import Store
from labcal.records.backup import back_up, restore
from labcal.records.numbers import JOURNAL, read_journal
from tests.certificates.samples import record, small
from tests.support import labcal


def work(store):
    run = record(store, small(), simulated=True)
    return run, issue(store, run, "S").number


@pytest.fixture
def history(home, tmp_path):
    """A backup, and the run id and certificate number that were given after it."""
    with Store() as store:
        work(store)
        back_up(store, tmp_path / "early.zip")
        return tmp_path / "early.zip", work(store)


def overwrite(home, start, length):
    with (home / "records.sqlite").open("rb+") as file:
        file.seek(start)
        file.write(b"\xa5" * length)


def forget(home):
    """The folder as the first release leaves it, with no logs."""
    (home / JOURNAL).unlink()
    shutil.rmtree(home / "locks")


def assert_later(store, last):
    run, number = work(store)
    assert (run > last[0], number > last[1]) == (True, True)


@pytest.mark.parametrize("damage", [None, (0, 100), (4096, 4096)], ids=str)
@pytest.mark.parametrize("journal", [True, False])
def test_a_restore_goes_on_from_every_trace(home, history, damage, journal):
    backup, last = history
    if not journal:
        forget(home)
    if damage:
        overwrite(home, *damage)
    warning = restore(backup, home, replace=True).warning
    assert (last[1] in warning) if damage and not journal else not warning
    with Store() as store:
        assert_later(store, last)


def test_the_journal_outlives_the_database(home, history):
    (home / "records.sqlite").unlink()
    with Store() as store:
        assert_later(store, history[1])


def test_with_no_trace_it_says_so_and_takes_the_number(home, history, capsys):
    backup, (_, number) = history
    shutil.rmtree(home)
    assert "could be given again" in labcal(capsys, "restore", backup).out
    again = ("restore", backup, "--replace", "--last-certificate")
    assert labcal(capsys, *again, "seventeen").code == 2
    assert "could be given again" not in labcal(capsys, *again, number).out
    with Store() as store:
        assert work(store)[1] > number


@pytest.mark.parametrize("by_another_process", [False, True])
def test_an_open_store_moves_to_the_restored_file(home, history, by_another_process):
    if by_another_process and os.name == "nt":
        pytest.skip("Windows does not move a file that another process has open")
    backup, last = history
    overwrite(home, 4096, 4096)
    with Store() as window:
        if by_another_process:
            command = [sys.executable, "-m", "labcal", "restore", backup, "--replace"]
            subprocess.run(command, check=True, capture_output=True)
        else:
            restore(backup, home, replace=True)
        run, number = work(window)
        with Store() as other:
            assert other.ledger.of_run(run).number == number > last[1]


def test_a_journal_of_format_1_is_read_even_if_a_line_was_cut():
    counts = read_journal(Path(__file__).parents[1] / "fixtures" / "numbers-1")
    assert counts == {"RUN 20260331": 2, "CAL-2026": 17}
