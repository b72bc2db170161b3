"""The low tail, which a cure can swell as it can the high one."""

import numpy as np

from recon.base.arrays import Records
from recon.records.table import QUANTITIES
from recon.study.figures import Figure
from recon.study.figures.cut_flow import proportion

_TOO_LOW = 0.7  # MeV/c, as for the high tail


def low_tail(rows: Records) -> dict[str, Figure]:
    """To join the figures of `performance`."""
    errors = QUANTITIES["dp"].values(rows[rows["accepted"]])
    share = proportion(int((errors < -_TOO_LOW).sum()), int(np.isfinite(errors).sum()))
    return {"low_tail": Figure(f"More than {_TOO_LOW:g} MeV/c too low", *share)}
