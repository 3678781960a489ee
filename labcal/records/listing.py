"""The records as rows and sentences, the same in the terminal and in the window."""

from collections.abc import Iterable, Sequence
from datetime import date, datetime

from labcal.records.changes import Change
from labcal.records.equipment import TITLES, Entry
from labcal.records.ledger import Issued
from labcal.records.store import Store
from labcal.units import format_setting

CERTIFICATE_HEADERS = ("Certificate", "Issued", "Run", "Item", "Serial", "Customer", "Standing")
CHANGE_HEADERS = ("When", "By", "Of", "What", "Old", "New", "Reason")
EQUIPMENT_HEADERS = ("Id", "Status", *list(TITLES.values())[1:])
_SIGNS = {"overdue": "✕ ", "due soon": "⚠ ", "in date": "✓ "}
_DECISION_SIGNS = {"pass": "✓", "fail": "✕"}
_MOST_NAMED = 4  # entries in a sentence on what is due


def one_line(text: str) -> str:
    return " ".join(text.split())


def timestamp(seconds: float) -> str:
    """Local time in ISO 8601, for JSON."""
    return datetime.fromtimestamp(seconds).astimezone().isoformat(timespec="seconds")


def shortened(text: str, longest: int = 100) -> str:
    """On one line, and cut if it is too long for a table."""
    text = one_line(text)
    return text if len(text) <= longest else text[: longest - 1] + "…"


def change_rows(changes: Iterable[Change]) -> list[list[str]]:
    return [
        [
            f"{datetime.fromtimestamp(each.time):%Y-%m-%d %H:%M}",
            *map(shortened, (each.by, f"{each.subject} {each.id}", each.field)),
            *(shortened(_in_unit(value, each.unit)) for value in (each.old, each.new)),
            shortened(each.reason),
        ]
        for each in changes
    ]


def _in_unit(number: str, unit: str) -> str:
    return format_setting(float(number), unit) if number and unit else number


def decision_cell(decision: str, *, check_failed: bool = False) -> str:
    """A decision's code in words, with its sign; empty for none."""
    if check_failed:
        return "✕ check failed"
    return decision and f"{_DECISION_SIGNS.get(decision, '⚠')} {decision.replace('-', ' ')}"


def due_notice(due: Sequence[Entry], day: date) -> str:
    """Names the entries that `Register.due` gave; empty if there are none."""
    sentences = []
    for title, overdue in (("Overdue", True), ("Due soon", False)):
        found = [each for each in due if (each.status(day) == "overdue") == overdue]
        names = [f"{each.id} ({each.kind}, {each.due})" for each in found[:_MOST_NAMED]]
        more = f", and {len(found) - _MOST_NAMED} more" * (len(found) > _MOST_NAMED)
        sentences += [f"{title}: {', '.join(names)}{more}."] * bool(found)
    return " ".join(sentences)


def unknown_uncertainty(entry: Entry) -> str:
    """A notice for a standard whose uncertainty cannot enter a budget; else empty."""
    if entry.kind != "standard" or entry.retired or not entry.why_unknown:
        return ""
    return (
        f"The uncertainty of {entry.id} is not known as a number. {entry.why_unknown} Certificates "
        "will say that U leaves it out, and claim no traceability. Write it like "
        "'4 uV/V + 1 uV (k = 2)'."
    )


def describe(issued: Issued) -> str:
    text = (
        f"Certificate {issued.number} was issued on {date.fromtimestamp(issued.time)} by "
        f"{issued.authorised_by}, for run {issued.run_id}."
    )
    if issued.simulated:
        text += " It is SIMULATED, for practice only."
    if issued.replaces:
        text += f" It replaces {issued.replaces}."
    if issued.replaced_by:
        text += f" It NO LONGER HOLDS: {issued.replaced_by} replaces it."
    if done := issued.withdrawal:
        text += (
            f" It was WITHDRAWN on {date.fromtimestamp(done.time)} by {done.by}, and no longer "
            f"holds: {done.reason.rstrip('.')}."
        )
    return text


def certificate_rows(store: Store, found: Iterable[Issued]) -> list[list[str]]:
    rows = []
    for each in found:
        settings = store.revisions(each.run_id)[each.revision - 1].settings
        named = (one_line(settings.get(key, "")) for key in ("item", "serial", "customer"))
        standing = f"replaced by {each.replaced_by}" if each.replaced_by else each.standing
        rows.append(
            [each.number, str(date.fromtimestamp(each.time)), each.run_id, *named, standing]
        )
    return rows


def equipment_rows(entries: Iterable[Entry]) -> list[list[str]]:
    rows = []
    for entry in entries:
        status = entry.status(date.today())
        name, *rest = (shortened(getattr(entry, key)) for key in TITLES)
        rows.append([name, _SIGNS.get(status, "") + status, *rest])
    return rows
