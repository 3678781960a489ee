"""A fault that an instrument reports once is remembered until it is cleared."""

import shutil
from pathlib import Path

import pytest

import labcal_simulators
from labcal.benches.faults import clear_faults, remember_fault, standing_faults
from labcal.benches.writing import bench_text
from labcal.errors import InputError
from labcal.paths import home
from tests.support import labcal

FIXTURE = Path(__file__).resolve().parents[1] / "fixtures" / "format-1" / "instrument-faults.json"


@pytest.mark.parametrize("bit", [0, 1, 8, 9, 10, 14])
def test_a_fault_fails_every_check_and_run_until_it_is_cleared(capsys, tmp_path, bit):
    with labcal_simulators.start("adc", free_running=True, speed=100) as bench:
        path = tmp_path / "bench.toml"
        path.write_text(bench_text(bench.instruments))
        bench.twins["dmm"].meter.errors = 1 << bit
        for _ in range(2):
            outcome = labcal(capsys, "check", "dmm", "--bench", path)
            assert outcome.code == 1 and f'{100 + bit},"' in outcome.out
            assert bench.twins["dmm"].meter.errors == 0
        if bit == 9:
            outcome = labcal(capsys, "run", "adc-direct", "--bench", path)
            assert outcome.code == 1 and "OUT OF CALIBRATION" in outcome.err
            assert labcal(capsys, "check", "dmm", "--bench", path, "--clear-faults", " ").code == 2
            assert labcal(capsys, "check", "dmm", "--bench", path, "--clear-faults", "ok").code == 0


def test_an_old_syntax_error_is_no_fault(capsys, tmp_path):
    with labcal_simulators.start("adc", free_running=True, speed=100) as bench:
        (tmp_path / "bench.toml").write_text(bench_text(bench.instruments))
        bench.twins["dmm"].meter.errors = 1 << 3
        assert labcal(capsys, "check", "dmm", "--bench", tmp_path / "bench.toml").code == 0


@pytest.mark.parametrize(
    ("reported", "asked", "same"),
    [
        (("A1", "22"), {"serial": "a1", "address": "23"}, True),
        (("A1", "22"), {"serial": "B2", "address": "22"}, False),
        (("A1", "22"), {"address": "22"}, True),
        (("", "22"), {"serial": "B2", "address": "23"}, False),
        (("", "22"), {"serial": "B2"}, True),
        (("", "22"), {"serial": "SIMULATED"}, False),
        (("SIMULATED", "22"), {"serial": "", "address": "22"}, False),
    ],
)
def test_which_instrument_a_fault_concerns(reported, asked, same):
    remember_fault({"model": "m", "serial": reported[0], "address": reported[1]}, "109")
    assert bool(standing_faults({"model": "m", **asked})) == same
    assert not standing_faults({"model": "other", **asked})


def test_a_stored_file_opens_and_a_damaged_one_is_not_taken_for_empty():
    entry, path = {"model": "hp3458a", "serial": "2823A1"}, home() / FIXTURE.name
    shutil.copy(FIXTURE, path)
    assert [each[:24] for each in standing_faults(entry)] == ['109,"OUT OF CALIBRATION"']
    assert len(clear_faults(entry, "calibrated")) == 1 and not standing_faults(entry)
    assert "self-test passed" in path.read_text()
    path.write_text(FIXTURE.read_text()[:50])
    with pytest.raises(InputError, match="damaged"):
        standing_faults(entry)
