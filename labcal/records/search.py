"""Finding runs by item, customer and date."""

from dataclasses import dataclass
from datetime import datetime, time, timedelta

from labcal.errors import InputError
from labcal.records.runs import RunRecord
from labcal.records.store import Store
from labcal.records.text import checked_text, parse_date


@dataclass(frozen=True)
class Search:
    """Every word must occur, in any case. `item` covers serial numbers. Both days count."""

    item: str = ""
    customer: str = ""
    since: str = ""
    until: str = ""

    def runs(self, store: Store, limit: int = -1, offset: int = 0) -> list[RunRecord]:
        """Newest first."""
        terms: list[tuple[str, str | float]] = [
            (f"instr({name}, ?)", word)
            for name, text in (("item", self.item), ("customer", self.customer))
            for word in checked_text("The search", text, 300).casefold().split()
        ]
        if self.since.strip():
            terms.append(("started >= ?", _midnight(self.since, 0)))
        if self.until.strip():
            terms.append(("started < ?", _midnight(self.until, 1)))
            if self.since.strip() and parse_date(self.since) > parse_date(self.until):
                raise InputError("The first day of the search is after its last.")
        where = " AND ".join(sql for sql, _ in terms) or "1"
        return store.runs(where, tuple(value for _, value in terms), limit, offset)


def _midnight(day: str, days_later: int) -> float:
    return datetime.combine(parse_date(day) + timedelta(days_later), time()).timestamp()
