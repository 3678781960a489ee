import contextlib
import io
import zipfile

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from labcal.errors import InputError
from labcal.files import (
    ReadOptions,
    Wanted,
    preview,
    read_cgats,
    read_columns,
    read_spectrum,
    source,
)
from labcal.files.toml import read_toml
from tests.files.formats.test_exports import SPECTRA, TI3
from tests.files.forms import FORMS, save, workbook
from tests.support import labcal

WANTED = (Wanted("reference"), Wanted("reading"), Wanted("u_reading", optional=True))
SAMPLES = [
    content.encode() if isinstance(content, str) else content
    for content in (
        *(
            form(["reference", "reading"], [[i - 1.5, i / 8] for i in range(5)])
            for form in FORMS.values()
        ),
        *SPECTRA.values(),
        TI3,
    )
]
PIECES = [
    *'0159,,;;\t  \n\n\r""\'#.-+eE()[]%°µ−²٣\0=:/',
    *("reference", "reading", "u_reading", "unit", "(mV)", "V", "nan", "1e999", "1,000", "1.5"),
]
quick = settings(
    max_examples=150,
    deadline=None,
    derandomize=True,
    database=None,
    suppress_health_check=list(HealthCheck),
)
options = st.builds(
    ReadOptions,
    columns=st.sampled_from([{}, {}, {"reference": "1", "reading": "2"}, {"raw": "2"}]),
    decimal=st.sampled_from([None, None, ",", "."]),
    delimiter=st.sampled_from([None, None, ",", "space"]),
    encoding=st.sampled_from([None, None, None, "utf-16", "cp1252"]),
    skip_bad_rows=st.booleans(),
)
texts = st.lists(st.sampled_from(PIECES), max_size=40).map(lambda pieces: "".join(pieces).encode())


@st.composite
def damaged(draw):
    content = draw(st.sampled_from(SAMPLES))
    for _ in range(draw(st.integers(1, 3))):
        at = draw(st.integers(0, len(content)))
        piece = draw(st.sampled_from(["", *PIECES])).encode()
        content = content[:at] + piece + content[at + draw(st.sampled_from([0, 1, 8, 999])) :]
    return content


@quick
@given(st.one_of(texts, damaged(), damaged(), st.binary(max_size=60)), options)
def test_any_file_gives_finite_numbers_or_a_message(tmp_path, content, options):
    path = save(tmp_path / "any", content)
    shown = preview(path, options, WANTED)
    assert all(len(row) == len(shown.headers) for row in shown.rows)
    with contextlib.suppress(InputError):
        columns = read_columns(path, WANTED, options)
        for values in columns.values.values():
            assert len(values) == len(columns.lines) > 0
            assert np.isfinite(values).all()
    with contextlib.suppress(InputError):
        assert np.isfinite(read_spectrum(path, options).values).all()
    with contextlib.suppress(InputError):
        assert all(np.isfinite(values).all() for values in read_cgats(path).numbers.values())
    with contextlib.suppress(InputError):
        assert isinstance(read_toml(path), dict)


number = st.floats(-1e9, 1e9).flatmap(lambda x: st.sampled_from([x, round(x, 3), round(x)]))


@quick
@given(
    st.lists(st.lists(number, min_size=2, max_size=2), min_size=4, max_size=8),
    st.sampled_from([name for name in FORMS if "workbook" not in name]),
)
def test_any_numbers_come_back_exactly_or_are_called_ambiguous(tmp_path, rows, form):
    path = save(tmp_path / "any", FORMS[form](["reference", "reading"], rows))
    try:
        values = read_columns(path, WANTED).values
    except InputError as error:
        assert "decimal commas" in form or form in (
            "semicolons",
            "trailing separators",
            "stated separator",
        )
        assert "--decimal" in str(error)
    else:
        assert np.column_stack(list(values.values())).tolist() == rows


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "is empty"),
        (np.random.default_rng(0).bytes(4000), "binary"),
        (bytes(4000), "binary"),
        (b"\x89PNG\r\n\x1a\n", "image"),
        (b"\xd0\xcf\x11\xe0" + bytes(99), ".xls"),
        (workbook(("A", [[1]]))[:900], "damaged workbook"),
        (b"reference,volts\n1,2\n", "no column 'reading'"),
        (None, "folder"),
    ],
    ids=range(8),
)
def test_the_command_exits_2_with_the_cause(tmp_path, capsys, content, cause):
    path = tmp_path if content is None else save(tmp_path / "a.csv", content)
    outcome = labcal(capsys, "solve", "direct", path)
    assert outcome.code == 2
    assert cause in " ".join(outcome.err.replace(str(path), "").split())


def test_limits(tmp_path):
    path = tmp_path / "a"
    with path.open("wb") as file:
        file.truncate(source.MAX_BYTES + 1)
    with pytest.raises(InputError, match="limit is 250 MB"):
        read_columns(path, WANTED)
    bomb = io.BytesIO()
    with zipfile.ZipFile(bomb, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/workbook.xml", b" " * 20_000_000)
    for content, cause in (
        (b"1,2\n" * (source.MAX_ROWS + 1), "too many rows"),
        (b"1" * (source.MAX_LINE + 1), "longer than the limit"),
        (b"1," * 30_000, "20,000 columns"),
        (bomb.getvalue(), "expands to 20 MB"),
    ):
        with pytest.raises(InputError, match=cause):
            read_columns(save(path, content), WANTED)


@pytest.mark.parametrize("option", ["decimal", "delimiter", "encoding"])
def test_a_bad_option_is_named(tmp_path, option):
    with pytest.raises(InputError, match=f"--{option}"):
        read_columns(save(tmp_path / "a", "1,2\n"), WANTED, ReadOptions(**{option: "hex"}))
