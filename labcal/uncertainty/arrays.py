"""The array type that results are made of."""

from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray


def _finite(values: Any) -> NDArray[np.float64]:
    try:
        array = np.asarray(values, dtype=float)
    except OverflowError:
        raise ValueError("expected finite numbers") from None
    except (TypeError, ValueError):
        raise ValueError("expected a number or a list of numbers") from None
    if not np.isfinite(array).all():
        raise ValueError("expected finite numbers")
    return array


class _FromJson:
    """Lets pydantic read an array without being imported until a result is loaded."""

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> Any:
        from pydantic_core import core_schema

        return core_schema.no_info_plain_validator_function(_finite)


Array = Annotated[NDArray[np.float64], _FromJson()]
