import io
import json
import socket
import subprocess
import sys
from pathlib import Path

import pytest

from labcal import plugins
from labcal.benches.writing import bench_text
from labcal_drivers.hp3458a import HP3458A
from labcal_drivers.surroundings import Surroundings
from labcal_drivers.transports import Script
from tests.drivers.support import InstantClock
from tests.support import labcal

LABCAL = [sys.executable, "-m", "labcal"]


@pytest.fixture(scope="module")
def served():
    command = [*LABCAL, "simulate", "--json", "--speed", "20"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield json.loads(process.stdout.readline())
        finally:
            process.terminate()


def own_file(folder, served, *names, **more):
    """A user's file, with nothing in it to say that these are twins."""
    entries = {
        name: {key: served["instruments"][name][key] for key in ("model", "resource")}
        for name in names
    }
    path = folder / "own.toml"
    path.write_text(bench_text(entries | more))
    return path


def test_every_model_is_served_and_gpib_has_both_routes(served):
    entries = served["instruments"].values()
    assert {entry["model"] for entry in entries} == set(plugins.names("driver"))
    for entry in entries:
        assert ("gpib0" in entry["resource"]) == ("adapter" in entry) == ("address" in entry)
    assert served["instruments"]["dmm"]["address"] == 22


@pytest.mark.parametrize(
    ("name", "file"), [("adc", "bench"), ("dmm", "bench"), ("dmm", "prologix_bench")]
)
def test_read_reaches_a_served_twin(capsys, served, name, file):
    read = labcal(capsys, "read", name, "--bench", served[file], "--count", 2, "--json").json
    assert read["unit"] == "V"
    assert read["values"] == pytest.approx([1, 1], abs=0.05)


def test_read_names_an_unknown_instrument_and_ignores_other_entries(capsys, served, tmp_path):
    path = own_file(tmp_path, served, "encoder", broken={"model": 7, "resource": 1})
    assert labcal(capsys, "read", "encoder", "--bench", path).code == 0
    outcome = labcal(capsys, "read", "scope", "--bench", path)
    assert outcome.code == 2 and "'scope'" in outcome.err and "encoder" in outcome.err


def test_check_goes_on_past_a_failure_and_its_record_replays(capsys, served, tmp_path):
    with socket.socket() as not_listening:
        not_listening.bind(("127.0.0.1", 0))
        url = f"socket://127.0.0.1:{not_listening.getsockname()[1]}"
        path = own_file(tmp_path, served, "dmm", gone={"model": "nd281", "resource": url})
        record = tmp_path / "bench.log"
        outcome = labcal(
            capsys, "check", "gone", "dmm", "--bench", path, "--record", record, "--json"
        )
    found = outcome.json["instruments"]
    assert outcome.code == 1 and outcome.json["simulated"]
    assert not found["gone"]["ok"] and "cable" in found["gone"]["message"]
    with (
        Script(record.read_text(), "dmm") as script,
        HP3458A(
            name="dmm", surroundings=Surroundings(InstantClock(), scripts={"dmm": script})
        ) as it,
    ):
        assert it.sample().value == found["dmm"]["reading"]["value"]
    assert labcal(capsys, "check", "--bench", path, "--record", path).code == 2


def test_a_run_on_served_twins_is_simulated_whatever_the_file(
    capsys, served, tmp_path, monkeypatch
):
    monkeypatch.setattr(sys, "stdin", io.StringIO(""))
    path = own_file(tmp_path, served, "adc", "dmm", "source")
    run = labcal(capsys, "run", "adc-divider", "--bench", path, "--json").json
    assert (run["state"], run["simulated"]) == ("interrupted", True)


def test_a_second_process_is_kept_off_the_bench_until_the_first_dies(capsys, served, tmp_path):
    command = [*LABCAL, "read", "encoder", "--bench", served["bench"], "--count", "1000000"]
    path = own_file(tmp_path, served, "gs200")
    with subprocess.Popen(command, stdout=subprocess.PIPE) as first:
        try:
            first.stdout.readline()
            refused = labcal(capsys, "check", "--bench", path)
        finally:
            first.kill()
    assert refused.code == 1 and "in use by another labcal" in refused.err
    assert labcal(capsys, "check", "--bench", path).code == 0


@pytest.mark.parametrize("option", ["fault=dvm:late", "fault=adc:no-eoi", "fault=x", "colour=red"])
def test_simulate_refuses_a_bad_option(capsys, option):
    outcome = labcal(capsys, "simulate", "adc", "--twin", option)
    assert outcome.code == 2 and "Known:" in outcome.err


def test_the_example_bench_file_is_sound():
    from labcal.benches.file import read_bench

    bench = read_bench(Path(__file__).resolve().parents[2] / "configs" / "bench-real.toml")
    bench.validate()
    assert not bench.simulated


@pytest.mark.parametrize("name", ["hp34401a", "truevolt", "keithley2000", "dmm6500"])
def test_read_reaches_a_bench_meter_through_an_adapter(capsys, served, name):
    read = labcal(capsys, "read", name, "--bench", served["prologix_bench"], "--json").json
    assert (read["unit"], read["values"]) == ("V", [pytest.approx(1, abs=1e-3)])


def test_check_and_read_cover_the_board_the_sources_and_those_worked_by_hand(capsys, served):
    names = ("serial-lines", "scpi-supply", "keithley2400", "display", "hand-source")
    assert labcal(capsys, "check", *names, "--bench", served["bench"]).code == 0
    read = labcal(capsys, "read", "serial-lines", "--bench", served["bench"], "--json").json
    assert read["values"] == [pytest.approx(0.85, abs=0.1)]
    outcome = labcal(capsys, "read", "display", "--bench", served["bench"])
    assert outcome.code == 2 and "read by eye" in outcome.err
