"""No output costs an earlier one, an input or the records."""

from pathlib import Path

import pytest
import typer

from labcal.cli import app
from labcal.records import Store
from tests.benchmarks import write_campaign
from tests.certificates.samples import record, small
from tests.support import labcal

METER = "reference,reading\n0,0.01\n1,1.02\n2,2.01\n3,3.03\n4,4.02\n"


def test_a_failed_write_loses_nothing(tmp_path):
    names = ["apply", "export", "certificate", "laboratory", "backup", "restore"]
    failed, problems = write_campaign.campaign(tmp_path, names, most=3)
    assert (problems, failed >= 3 * len(names)) == ([], True)


def test_the_campaign_knows_every_command():
    commands = typer.main.get_command(app).commands
    assert set(commands) == {*write_campaign.WRITERS, *write_campaign.OTHERS}


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("solve direct meter.png --plot meter.png", "is an input"),
        ("apply RUN meter.csv --out meter.csv", "meter.csv"),
        ("certificate RUN --pdf meter.csv", "is not a PDF"),
        ("certificate RUN --dcc HOME/records.sqlite", "belongs to the records"),
        ("certificate RUN --dcc HOME/numbers.txt", "belongs to the records"),
        ("export RUN HOME/logs/raw.csv", "belongs to the records"),
    ],
)
def test_an_output_never_replaces_an_input_or_the_records(
    capsys, tmp_path, monkeypatch, home, command, words
):
    monkeypatch.chdir(tmp_path)
    for name in ("meter.csv", "meter.png"):
        Path(name).write_text(METER)
    labcal(capsys, "solve", "direct", "meter.csv", "--keep")
    (home / "logs").mkdir(exist_ok=True)
    with Store() as store:
        run = store.runs()[0].id
        record(store, small())
    words_given = [word.replace("RUN", run).replace("HOME", str(home)) for word in command.split()]
    outcome = labcal(capsys, *words_given)
    assert (outcome.code, words in outcome.err) == (2, True), outcome.err
    assert Path("meter.csv").read_text() == Path("meter.png").read_text() == METER
    assert len(labcal(capsys, "runs", "--json").json) == 2
