"""The label that goes on a calibrated item. It repeats what the issued DCC says."""

from labcal.certificates.dcc.reading import final_results, find_all, parse, text_at
from labcal.certificates.dcc.tables import CONFORMITY
from labcal.certificates.pdf import render_label
from labcal.errors import InputError
from labcal.records import Issued, Store
from labcal.records.listing import shortened
from labcal.records.text import parse_date
from labcal.uncertainty.conformity import OUTCOMES

_LONGEST = 36  # characters that fit on a line


def label(store: Store, issued: Issued, due: str = "") -> bytes:
    """A PDF with one page of 62 mm × 29 mm for each item.

    Give `due` only if the customer agreed to it (ISO/IEC 17025, 7.8.4.3).
    """
    if issued.standing != "current":
        raise InputError(f"Certificate {issued.number} was {issued.standing}, so it has no label.")
    root = parse(store.ledger.content(issued, "dcc"))
    (data,), (final,) = find_all(root, "administrativeData"), final_results(root)
    day = text_at(data, "coreData/endPerformanceDate")
    if due and (due := parse_date(due).isoformat()) <= day:
        raise InputError(f"The due date must be after the calibration of {day}.", field="due")
    decided = {each.text for each in find_all(final, "measurementMetaData/metaData/conformity")}
    outcome = next((each for each in reversed(OUTCOMES) if CONFORMITY[each] in decided), "")
    names = [text_at(each, "name/content") for each in find_all(data, "statements/statement")]
    names += [
        text_at(each, "name/content") for each in find_all(final, "measurementMetaData/metaData")
    ]
    limited = any(name.startswith(("Issued with reservations", "Omissions")) for name in names)
    result = ", ".join(filter(None, (outcome, "limited: see certificate" * limited)))
    if any(name.startswith("Check failed") for name in names):
        result = "check failed: see certificate"
    pages = []
    for item in find_all(data, "items/item"):
        pairs = {
            "Item": text_at(item, "name/content"),
            "Serial": text_at(item, "identifications/identification/value"),
            "Certificate": issued.number,
            "Calibrated": day + f", due {due}" * bool(due),
            "Result": result,
        }
        pages.append([(name, shortened(text, _LONGEST)) for name, text in pairs.items() if text])
    laboratory = text_at(data, "calibrationLaboratory/contact/name/content")
    heading = "SIMULATED: no calibration" if issued.simulated else shortened(laboratory, _LONGEST)
    return render_label({"heading": heading, "pages": pages})
