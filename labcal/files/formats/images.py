"""Pictures, as grey levels in the order in which the sensor gave them."""

import io
import warnings
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from labcal.errors import InputError, unreadable
from labcal.files.kinds import kind_of
from labcal.paths import note_input

if TYPE_CHECKING:
    from PIL import Image

MOST_PIXELS = 50_000_000
MOST_BYTES = 400_000_000
PATTERNS = ("*.png", "*.jpg", "*.jpeg", "*.tif", "*.tiff", "*.bmp", "*.pgm")

_FORMATS = ("PNG", "JPEG", "TIFF", "BMP", "PPM")
_LIMIT = f"the size limit is {MOST_PIXELS // 10**6} megapixels"


def is_picture(path: Path) -> bool:
    """By its name too, so that a broken picture is not taken for a broken table."""
    return kind_of(path) == "image" or f"*{path.suffix.lower()}" in PATTERNS


def read_image(path: Path) -> NDArray[np.float32]:
    """The first picture in a file, as rows of grey levels.

    An orientation tag is ignored: distortion belongs to the sensor, however the camera was held.
    """
    from PIL import Image, UnidentifiedImageError

    try:
        size = path.stat().st_size
        if size > MOST_BYTES:
            raise InputError(
                f"{path} is too large: it has {size / 1e6:.0f} MB, and the size limit for a "
                f"picture is {MOST_BYTES // 10**6} MB."
            )
        file = path.open("rb")
        note_input(path)
    except OSError as error:
        raise unreadable(path, error) from None
    with file, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Pillow's own, of sizes and tags
        try:
            with Image.open(file, formats=_FORMATS) as image:
                if image.width * image.height > MOST_PIXELS:
                    raise InputError(
                        f"{path} is too large: it has {image.width} × {image.height} pixels, "
                        f"and {_LIMIT}."
                    )
                return _grey(image)
        except InputError:
            raise
        except Image.DecompressionBombError:
            raise InputError(f"{path} is too large: {_LIMIT}.") from None
        except UnidentifiedImageError:
            cause = "is broken, or is not a PNG, JPEG, TIFF, BMP or PGM picture"
            raise InputError(f"{path} {cause if size else 'is empty'}.") from None
        except Exception as error:  # each of Pillow's decoders fails in its own way
            raise InputError(f"{path} is a broken picture ({error}). Save it again.") from None


def as_png(grey: NDArray[np.float32]) -> bytes:
    """A copy for showing: 8 bits, stretched from its darkest level to its lightest."""
    from PIL import Image

    low, span = grey.min(), np.ptp(grey)
    output = io.BytesIO()
    levels = ((grey - low) * (255 / (span or 1))).astype(np.uint8)
    Image.fromarray(levels).save(output, "PNG", compress_level=2)
    return output.getvalue()


def _grey(image: "Image.Image") -> NDArray[np.float32]:
    from PIL import Image

    if image.mode.startswith("I") or image.mode in ("F", "L"):
        grey = np.asarray(image, dtype=np.float32)
        if not np.isfinite(grey).all():
            raise ValueError("some pixels are not finite numbers")
        return grey
    if image.has_transparency_data:
        # Mid-grey behind it keeps both black and white dots visible.
        image = Image.alpha_composite(Image.new("RGBA", image.size, "grey"), image.convert("RGBA"))
    return np.asarray(image.convert("RGB").convert("F"), dtype=np.float32)
