"""What two or more solver families need.

`checks` and `outliers` serve any fit. The rest is the bias model, which scaling and direct
comparison share. In the order of the work:

- The input: `inputs`, `stuck`, `clipping`, `levels`; a method states it as `equations`.
- One fit: `basis`, `priors`, `design`, `averaging`, `fit`.
- The search for further terms: `search`, `residuals`, `solution`.
- What is reported: `analysis`, `budget`, `diagnosis`, `disturbances`, `plots`, `transducer`.
- The curve in use: `model`, `stored`, `correction`, `verification`.
"""

from labcal.results import Result

__all__ = ["Result"]
