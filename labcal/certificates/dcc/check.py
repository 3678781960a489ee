"""What the DCC's schema leaves unchecked: units, and lists of equal length."""

from labcal.certificates.dcc.elements import NAMESPACES, Element
from labcal.certificates.dcc.units import is_valid

_DCC, _SI = (f"{{{NAMESPACES[prefix]}}}" for prefix in ("dcc", "si"))
_ONE_FOR_ALL = ("unitXMLList", "coverageProbabilityXMLList")


def problems(root: Element) -> list[str]:
    found = [
        f"{unit!r} is no D-SI unit."
        for each in root.iter(f"{_SI}unit", f"{_SI}unitXMLList")
        for unit in (each.text or "").split() or [""]
        if not is_valid(unit)
    ]
    for table in root.iter(f"{_DCC}list"):
        lengths = {
            len((each.text or "").split())
            for each in table.iter()
            if each.tag.endswith("XMLList")
            and not (each.tag.endswith(_ONE_FOR_ALL) and " " not in (each.text or ""))
            and not len(each)
        }
        if len(lengths) > 1:
            found.append(f"the lists of one table have the lengths {sorted(lengths)}.")
    return found
