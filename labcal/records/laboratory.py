"""The laboratory's own details, from laboratory.toml in the data folder."""

import io
import re
from collections.abc import Mapping
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np

from labcal.errors import InputError
from labcal.files.output import write_file
from labcal.files.toml import settings_text
from labcal.paths import configs
from labcal.records.text import checked_text
from labcal.results import Array, Result
from labcal.results.budgets import Values, error_levels, with_coverage_factor, with_least_expanded
from labcal.results.errors import stated_errors
from labcal.uncertainty.coverage import KRule
from labcal.uncertainty.rounding import round_up
from labcal.uncertainty.stated import named_figures

FORMAT = 1
FILE_NAME = "laboratory.toml"
PAPERS = ("A4", "Letter")
_LOGO_SUFFIXES = (".png", ".jpg", ".jpeg", ".svg")
_SWITCHES = ("annex", "independent_signatory")
_SCOPE_K = 2.0  # a capability is an expanded uncertainty
_LARGEST_LOGO = 5_000_000


@dataclass(frozen=True)
class Logo:
    name: str
    content: bytes


@dataclass(frozen=True)
class Laboratory:
    """`location` is where the work is done, if not at `address`.

    `scope` and `budget` hold lines of a name, a colon and a figure; `labcal.uncertainty.stated`
    reads them. `coverage_factor` is None for Student's t.
    """

    name: str = ""
    address: str = ""
    contact: str = ""
    country: str = ""
    location: str = ""
    accreditation: str = ""
    traceability: str = ""
    logo: Logo | None = None
    paper: str = "A4"
    number_prefix: str = ""
    scope: str = ""
    budget: str = ""
    coverage_factor: float | None = None
    annex: bool = False
    independent_signatory: bool = False
    signing_key: Path | None = None

    def reported(self, result: Result) -> Result:
        """With the laboratory's coverage factor, and no U below its capability.

        Standards are certified with k = 2, so with k = 1.96 a result's U could be below theirs.
        """
        rule: KRule = "at least 2" if result.standards else None
        result = with_coverage_factor(result, "2" if self.coverage_factor else rule)
        return with_least_expanded(result, self._least) if self.scope else result

    def in_scope(self, result: Result) -> bool:
        """Whether the accredited scope covers every error that the result states."""
        errors = stated_errors(result)
        return bool(errors) and all(np.isfinite(self._capability(e.values)).all() for e in errors)

    def _capability(self, values: Values) -> Array:
        """The least U of the lines that cover each value; infinite where none does."""
        least = np.full(len(values.at), np.inf)
        for _, _, figure in named_figures(self.scope, divisor=_SCOPE_K):
            u, covered = figure.at(error_levels(values), values.unit)
            if figure.has_unit or not values.unit:
                least = np.where(covered, np.minimum(least, _SCOPE_K * u), least)
        return least

    def _least(self, values: Values) -> Array:
        """Rounded up, so that U is not below it once rounded for print."""
        found = self._capability(values)
        return np.array([round_up(each) if np.isfinite(each) else 0.0 for each in found])


KEYS = tuple(item.name for item in fields(Laboratory))


def read_laboratory(folder: Path, *, logo: bool = True) -> Laboratory:
    """The details in the folder; empty ones if it has no such file. A run needs no `logo`."""
    return _laboratory(folder / FILE_NAME, read_details(folder) | ({} if logo else {"logo": ""}))


def read_details(folder: Path) -> dict[str, str]:
    """Every key's text as it is in the file, valid or not."""
    path = folder / FILE_NAME
    document = _document(path).unwrap()
    if (version := document.pop("format", FORMAT)) != FORMAT:
        raise InputError(f"{path} has format {version!r}; this labcal reads format {FORMAT}.")
    return dict.fromkeys(KEYS, "") | {key: _text(path, key, text) for key, text in document.items()}


def write_details(folder: Path, changes: Mapping[str, str]) -> None:
    """Keeps the file's comments. A new logo is copied into the folder."""
    path, before = folder / FILE_NAME, read_details(folder)
    changes = {key: _text(path, key, text) for key, text in changes.items()}
    copy = None
    if changes.get("logo") not in (None, "", before["logo"]):
        changes["logo"] = str(Path(changes["logo"]).expanduser().absolute())
    if changes.get("signing_key"):
        changes["signing_key"] = _key_path(changes["signing_key"])
    checked = _laboratory(path, before | changes)
    if checked.logo is not None and changes.get("logo", before["logo"]) != before["logo"]:
        _require_picture(copy := checked.logo)
        changes["logo"] = "logo" + Path(copy.name).suffix.lower()
    document = _document(path)
    for key, text in changes.items():
        document[key] = getattr(checked, key) if key in ("paper", "country") else text
    if copy is not None:
        write_file(folder / changes["logo"], copy.content)
    write_file(path, document.as_string().encode())


def logo_file(folder: Path) -> dict[str, bytes]:
    """The logo by name, for a backup, which must not fail over a fault in the settings."""
    try:
        logo = read_laboratory(folder).logo
    except InputError:
        return {}
    return {logo.name: logo.content} if logo else {}


def _document(path: Path) -> Any:
    import tomlkit

    try:
        return tomlkit.parse(settings_text(path if path.exists() else configs() / FILE_NAME))
    except tomlkit.exceptions.TOMLKitError as error:
        raise InputError(f"{path} is not valid TOML: {error}.") from None


def _laboratory(path: Path, given: Mapping[str, str]) -> Laboratory:
    details: dict[str, Any] = dict(given)
    paper = details.pop("paper").capitalize() or PAPERS[0]
    if paper not in PAPERS:
        raise InputError(f'{path}: paper must be "A4" or "Letter".')
    country = details.pop("country").upper()
    if not re.fullmatch("([A-Z]{2})?", country):
        raise InputError(f'{path}: country must be two letters, such as "DE".')
    # The number names files, and SIM belongs to simulated runs.
    if not re.fullmatch(r"(?!(?i:SIM-|DRAFT))([A-Za-z0-9][\w.-]{0,19})?", given["number_prefix"]):
        raise InputError(
            f"{path}: number_prefix takes up to 20 letters, digits, dots and hyphens, and may not "
            "begin with SIM- or DRAFT."
        )
    logo = _logo(path, details.pop("logo"))
    for key in ("scope", "budget"):
        try:
            named_figures(given[key])
        except InputError as error:
            raise InputError(f"{path}: {key}: {error}", field=key) from None
    k, key_file = details.pop("coverage_factor"), details.pop("signing_key")
    if k not in ("", "t", "2", "2.0"):
        raise InputError(f'{path}: coverage_factor must be "2", or "t" for Student\'s t.')
    chosen: dict[str, Any] = {key: _yes(path, key, details.pop(key)) for key in _SWITCHES}
    chosen["coverage_factor"] = 2.0 if k.startswith("2") else None
    chosen["signing_key"] = path.parent / key_file if key_file else None
    return Laboratory(**details | chosen, country=country, logo=logo, paper=paper)


def _yes(path: Path, key: str, text: str) -> bool:
    if text.lower() not in ("", "no", "false", "yes", "true"):
        raise InputError(f'{path}: {key} must be "yes" or "no".', field=key)
    return text.lower() in ("yes", "true")


def _key_path(text: str) -> str:
    """The key stays where it is: a copy in the data folder could end up in a backup."""
    path = Path(text).expanduser().absolute()
    if path.suffix.lower() not in (".p12", ".pfx") or not path.is_file():
        raise InputError(f"The signing key {path} is not a .p12 or .pfx file.", field="signing_key")
    return str(path)


def _text(path: Path, key: str, value: Any) -> str:
    if key not in KEYS:
        raise InputError(f"{path}: there is no key {key!r}. The keys are: {', '.join(KEYS)}.")
    if key in _SWITCHES and isinstance(value, bool):
        value = "yes" if value else "no"
    if key == "coverage_factor" and isinstance(value, int | float):
        value = str(value)
    if not isinstance(value, str):
        raise InputError(f"{path}: {key} must be text in quotes.")
    return checked_text(f"{path}: {key}", value, 20_000 if key == "scope" else 2000)


def _require_picture(logo: Logo) -> None:
    from lxml import etree
    from PIL import Image

    try:
        if logo.name.lower().endswith(".svg"):
            etree.fromstring(logo.content, etree.XMLParser(resolve_entities=False))
        else:
            Image.open(io.BytesIO(logo.content)).load()
    except Image.DecompressionBombError:
        raise InputError(f"The logo {logo.name} has too many pixels: make it smaller.") from None
    except (OSError, ValueError, SyntaxError):
        raise InputError(f"The logo {logo.name} cannot be read as a picture.") from None


def _logo(settings: Path, name: str) -> Logo | None:
    if not name:
        return None
    path = settings.parent / name
    if not path.exists() and (restored := settings.with_name(path.name or FILE_NAME)).exists():
        path = restored  # a backup brings the logo into the folder
    if path.suffix.lower() not in _LOGO_SUFFIXES:
        raise InputError(f"{settings}: the logo must be a .png, .jpg or .svg file.")
    try:
        if path.stat().st_size > _LARGEST_LOGO:
            raise InputError(f"{settings}: the logo {path} is larger than 5 MB.")
        return Logo(path.name, path.read_bytes())
    except OSError as error:
        raise InputError(f"{settings}: the logo {path} cannot be read: {error.strerror}.") from None
