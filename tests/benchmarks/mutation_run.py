"""Feeds damaged inputs to each of labcal's parsers, which may raise only input errors.

    python -m tests.benchmarks.mutation_run [INPUTS] [SEED] [PARSER]...

Each input is a sound sample with a few seeded changes, to its bytes, its lines or its numbers.
"""

import io
import json
import os
import random
import re
import sys
import tempfile
import traceback
import zipfile
from collections import Counter
from pathlib import Path

from PIL import Image

from labcal.benches.faults import read_faults
from labcal.benches.file import read_bench
from labcal.certificates.dcc.reading import entry_fields
from labcal.errors import InputError
from labcal.files import ReadOptions, cgats_spectra, preview, read_cgats, read_spectrum
from labcal.files.formats.images import read_image
from labcal.files.toml import read_toml
from labcal.methods import applying, solving
from labcal.paths import configs
from labcal.procedures.plans.reader import read_plan
from labcal.records.backup import restore
from labcal.records.conditions import Ambient
from labcal.records.laboratory import read_laboratory
from labcal.records.numbers import read_journal
from labcal.results import to_json
from labcal.runs.session import make_procedure
from labcal.uncertainty.stated import Stated
from labcal.uncertainty.tolerance import Tolerance
from labcal.units import parse_quantity
from labcal_drivers.display import Display
from labcal_drivers.errors import ConfigurationError
from labcal_drivers.serial_lines import lines
from tests.files.examples import EXAMPLES, saved
from tests.files.formats.test_exports import SPECTRA, TI3
from tests.files.forms import FORMS, text
from tests.support import ROOT

STORED = ROOT / "tests" / "fixtures" / "format-1"
NUMBER = re.compile(rb"-?\d+(\.\d+)?([eE][-+]?\d+)?")
VALUES = [
    *(b"0", b"-1", b"1e308", b"1e-320", b"1e999", b"nan", b"inf", b"9" * 400, b"1_0", b"0x10"),
    *(b"null", b"true", b"[]", b"{}", b'""', b'"x"', b"[[1]]", b"", "²".encode(), "٣".encode()),
]
MARKS = [
    *(bytes([each]) for each in b",;\t\"'#=()[]{}<>%+-./\\: \r\n\0\xff\xc3"),
    *(each.encode() for each in ("µ", "±", "−", "°", "\ufeff", "\u2028", " ppm", " (k = 0)", "e")),
]


def mutate(content, rng):
    if content.startswith(b"PK") and rng.random() < 0.7:
        return mutate_member(content, rng)
    for _ in range(rng.choice((1, 1, 1, 2, 3, 6))):
        at, rows = rng.randrange(len(content) + 1), content.split(b"\n")
        one, other = rng.randrange(len(rows)), rng.randrange(len(rows))
        match rng.randrange(9):
            case 0:
                content = content[:at] + rng.randbytes(1) + content[at + 1 :]
            case 1:
                content = content[:at] + content[at + rng.choice((1, 2, 5, 30, 10**6)) :]
            case 2 | 3:
                content = content[:at] + rng.choice(MARKS) + content[at:]
            case 4:
                content = b"\n".join([*rows[:one], rows[other], *rows[one:]])
            case 5:
                content = b"\n".join([*rows[:one], *rows[one + 1 :]])
            case _ if found := NUMBER.search(content, at) or NUMBER.search(content):
                content = content[: found.start()] + rng.choice(VALUES) + content[found.end() :]
    return content


def mutate_member(content, rng):
    """A change inside an archive that is itself sound, which its checksums would otherwise stop."""
    changed = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(changed, "w") as new:
        chosen = rng.choice(old.namelist())
        for name in old.namelist():
            new.writestr(name, mutate(old.read(name), rng) if name == chosen else old.read(name))
    return changed.getvalue()


def as_bytes(content):
    return content.encode() if isinstance(content, str) else content


def picture(kind):
    content = io.BytesIO()
    Image.linear_gradient("L").resize((24, 16)).save(content, kind)
    return content.getvalue()


def table_of(method, folder):
    """The method's first file is the mutated one; the others are sound."""
    (folder / method).mkdir()
    (_, *others), options = saved(folder / method, method, text)
    header, rows = EXAMPLES[method][0][0]

    def parse(path):
        solving.read(method, (path, *others), options, ReadOptions())

    return "table.csv", [form(header, rows[:12]) for form in FORMS.values()], parse


def results(folder):
    """A result of each method, and later readings for it."""
    later = {
        "colour": "d1,d2,d3\n20,30,40\n",
        "spectrum": "raw\n" + "1\n2\n" * 32,
        "lens": "x,y\n100,200\n",
    }
    samples = [(STORED / "result.json").read_bytes()]
    for method in EXAMPLES:
        (folder / method).mkdir(exist_ok=True)
        files, options = saved(folder / method, method, text)
        (folder / method / "later.csv").write_text(later.get(method, "reading\n1\n"))
        result = to_json(solving.analyse(method, files, options, ReadOptions()).result)
        samples.append(json.dumps(result, indent=0))
        # Mostly the model, which is what `apply` computes with.
        samples.append(json.dumps(result | {"plots": [], "tables": []}, indent=0))

    def parse(path):
        result = applying.find_result(str(path))
        applying.correct(result, folder / result.method / "later.csv", {}, ReadOptions())

    return "result.json", samples, parse


def typed(samples, parse):
    return "typed.txt", samples, lambda path: parse(path.read_text("utf-8", "replace"))


def parsers(folder):
    """By name: what its file is called, sound samples, and the call."""

    def files(pattern, place=None):
        return [path.read_bytes() for path in sorted((place or configs()).glob(pattern))]

    def restore_anew(path):
        with tempfile.TemporaryDirectory(dir=folder) as empty:
            restore(path, Path(empty))

    limits = ["2 mV", "0.01 % + 5 µV", "50 ppm + 0.001 % of range", "0.5 % + 2 counts", '3"']
    stated = ["4 µV/V + 0.5 µV (k = 2)", "10 V: 20 uV; 1 V: 3 uV", "0.002 % (k=2)", "+3 ppm/year"]
    return {
        **{f"table of {method}": table_of(method, folder) for method in EXAMPLES},
        "preview": ("any.csv", [*SPECTRA.values(), TI3, picture("PNG")], preview),
        "spectrum": ("lamp.txt", list(SPECTRA.values()), read_spectrum),
        "cgats": ("patches.ti3", [TI3], lambda path: cgats_spectra(read_cgats(path))),
        "picture": ("plate.png", [picture(kind) for kind in ("PNG", "TIFF", "JPEG")], read_image),
        "result": results(folder),
        "bench file": ("bench.toml", files("bench-*") + files("bench.toml", STORED), read_bench),
        "settings": (
            "settings.toml",
            files("adc-divider.toml"),
            lambda path: make_procedure("adc-divider", read_toml(path)),
        ),
        "laboratory": (
            "laboratory.toml",
            files("laboratory.toml") + files("laboratory.toml", STORED),
            lambda path: read_laboratory(path.parent),
        ),
        "DCC": (
            "dcc.xml",
            files("certificate.xml", STORED),
            lambda path: entry_fields(path.read_bytes()),
        ),
        "plan": ("plan.toml", files("plans/*.toml"), lambda path: read_plan(str(path))),
        "plan table": ("plan.csv", files("plans/*.csv"), lambda path: read_plan(str(path))),
        "backup": ("backup.zip", files("backup.zip", STORED), restore_anew),
        "journal": (
            "numbers.txt",
            files("numbers-1/*", STORED.parent),
            lambda path: read_journal(path.parent),
        ),
        "quantity": typed(["2.5 mV", "1,5e-3", "−4 kV"], lambda words: parse_quantity(words, "V")),
        "angle": typed(["12°30′15″", "0.5 mrad"], lambda words: parse_quantity(words, "deg")),
        "tolerance": typed(limits, lambda words: Tolerance.parse(words, "V", with_counts=True)),
        "uncertainty": typed(stated, Stated.uncertainty),
        "correction": typed(["+3 µV/V; -2 µV at 1 V"], Stated.correction),
        "drift": typed(["+3 ppm/year ± 1 ppm/year"], lambda words: Stated.drift(words, 200)),
        "condition": typed(["23.0 ± 0.5 °C"], lambda words: Ambient.parse("temperature", words)),
        "instrument faults": ("faults.json", files("instrument-faults.json", STORED), read_faults),
        "meter's accuracy": typed(
            ["0.5% + 2", "±(50 ppm + 0,1 mV)"],
            lambda words: Display(options={"accuracy": words}).open(),
        ),
        "board's line": (
            "line.txt",
            ["1023,2047", "ADC: 512\t1.65 V"],
            lambda path: lines.parse(path.read_bytes()),
        ),
    }


def run(folder, inputs, seed, names=()):
    """How many inputs were read and refused, and each other exception by where it was raised."""
    chosen = {name: each for name, each in parsers(folder).items() if name in names or not names}
    outcomes, problems = Counter(), {}
    for count in range(inputs):
        name = list(chosen)[count % len(chosen)]
        file, samples, parse = chosen[name]
        rng = random.Random(f"{seed} {name} {count // len(chosen)}")
        content = mutate(as_bytes(rng.choice(samples)), rng)
        (folder / file).write_bytes(content)
        try:
            parse(folder / file)
            outcomes["read"] += 1
        except (InputError, ConfigurationError):
            outcomes["refused"] += 1
        except Exception as error:
            ours = [f for f in traceback.extract_tb(error.__traceback__) if "labcal" in f.filename]
            place = f"{Path(ours[-1].filename).name}:{ours[-1].lineno}" if ours else name
            found = f"{name}, input {count // len(chosen)}: {error!r:.120}"
            problems.setdefault(f"{place} {type(error).__name__}", found)
    return outcomes, problems


if __name__ == "__main__":
    inputs, seed = map(int, [*sys.argv[1:3], *("100000", "0")[len(sys.argv[1:3]) :]])
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["LABCAL_HOME"] = str(Path(scratch, "home"))
        outcomes, problems = run(Path(scratch), inputs, seed, sys.argv[3:])
    print(json.dumps({**outcomes, "problems": problems}, indent=1, ensure_ascii=False))
    sys.exit(bool(problems))
