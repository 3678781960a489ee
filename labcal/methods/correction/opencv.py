"""The text of a lens result as a file for OpenCV's FileStorage, in JSON or YAML."""

import json
from collections.abc import Sequence
from typing import TYPE_CHECKING

from labcal.methods.correction.formats import comment, printable

if TYPE_CHECKING:
    from labcal.solvers._lens import OpenCVLens

ENDINGS = (".json", ".yml", ".yaml")
_LONGEST_NOTE = 1000  # characters; OpenCV's reader has a limit of 4,096 bytes


def opencv_file(lens: "OpenCVLens", statements: Sequence[str], ending: str) -> str:
    """The keys are those that OpenCV's calibration sample writes."""
    sizes = dict(zip(("image_width", "image_height"), lens.size, strict=True))
    matrices = {
        name: {"rows": len(rows), "cols": rows.shape[1], "dt": "d", "data": rows.ravel().tolist()}
        for name, rows in (
            ("camera_matrix", lens.camera_matrix),
            ("distortion_coefficients", lens.coefficients[None]),
        )
    }
    if ending == ".json":
        typed = {name: {"type_id": "opencv-matrix", **each} for name, each in matrices.items()}
        notes = [printable(each)[:_LONGEST_NOTE] for each in statements]
        return json.dumps({"notes": notes, **sizes, **typed}, indent=2, ensure_ascii=False) + "\n"
    lines = ["%YAML:1.0", "---", comment(statements, "# ")]
    lines += [f"{name}: {size}" for name, size in sizes.items()]
    for name, matrix in matrices.items():
        lines += [
            f"{name}: !!opencv-matrix",
            *(f"   {key}: {item}" for key, item in matrix.items()),
        ]
    return "\n".join(lines) + "\n"
