"""All that the fit assumes, as one record: the detector's constants, the fit's settings and the drift table."""

from functools import lru_cache

import numpy as np

from recon.base.arrays import Records
from recon.base.units import MOMENTUM_PER_MM_TESLA
from recon.detector.drift import Drift
from recon.detector.geometry import Geometry, Material
from recon.kernels.fitting.drift import DRIFT_TABLE, drift_table
from recon.kernels.simd import record
from recon.records.hypothesis import Hypothesis
from recon.settings import Settings

_FLOAT_SETTINGS = (
    "p_min p_max along_road start_temperature density_min background_density annealing_tolerance settle_temperature "
    "annealing_chi2_max start_chi2_max branch_chi2_max near_wire background_occupancy straw_efficiency pickup_road "
    "scattering_scale stopping_power straggling hard_scatter_rate hard_loss_rate"
)
_WHOLE_SETTINGS = "start_hits use_straw_edges own_path_length"
# What `drop_outliers` switches. A fit that can leave a hit out can afford to be offered doubtful ones.
_OUTLIER_RULES = (
    "may_skip_hits",  # the search for sides also tries each hit as background
    "prunes_hopeless",  # so a branch far behind the best need not be kept in reserve
    "skips_far_hits",  # the choice that the reference suggests leaves out the hits far from it
    "picks_up_by_straw",  # a hit is picked up if its straw is near, and not only if its drift circle fits
    "material_follows_path",  # a hit's straw scatters the track only if the path crosses it
    "offers_all_near_helix",  # the Kalman step starts from the restored hits, not from the annealing's
)
# How well a straw's edge is known, mm.
_EDGE_BLUR = 0.03
_MOST_RECOVERING = 0.3
_ELECTRON = Hypothesis()

# `heading` is the sign of p_z. A track turns by `force` B / p_z in a mm of z, which is `bend` / p_z in the nominal
# field. Materials come as radiation lengths, and as g/cm² × 2Z/A, per mm. A track within `edge` of a wire fires the
# straw. `recovering` is the share of straws that are in their dead time, where the event cannot say which.
MODEL = record(
    "mass heading force bend entrance_z straw_radius wall_thickness wire_radius drift_sigma edge edge_blur recovering "
    f"wall_radiation gas_radiation wire_radiation wall_mass gas_mass {_FLOAT_SETTINGS}",
    f"is_uniform is_timed {_WHOLE_SETTINGS} {' '.join(_OUTLIER_RULES)}",
    drift=DRIFT_TABLE,
)


def _mass(material: Material) -> float:
    return material.density / 10 * 2 * material.z_over_a


@lru_cache(maxsize=64)
def fit_model(
    geometry: Geometry,
    settings: Settings,
    is_timed: bool = False,
    fired: float = 0.0,
    hypothesis: Hypothesis = _ELECTRON,
    slack: float = 1.0,
) -> Records:
    """A table of one row, which a kernel takes ten times as fast as a bare record.

    `fired` is a share of the straws, and `slack` a factor on the scattering angles.
    """
    straw, force = geometry.straw, -hypothesis.turning * MOMENTUM_PER_MM_TESLA
    values = {
        "mass": hypothesis.mass,
        "heading": hypothesis.heading,
        "force": force,
        "bend": force * geometry.field,
        "entrance_z": hypothesis.entrance_z(geometry),
        "straw_radius": straw.radius,
        "wall_thickness": straw.wall_thickness,
        "wire_radius": straw.wire_radius,
        "drift_sigma": straw.drift_sigma,
        "edge": straw.radius - straw.wall_thickness,
        "edge_blur": _EDGE_BLUR,
        **{f"{part}_radiation": 1 / getattr(straw, part).radiation_length for part in ("wall", "gas", "wire")},
        "wall_mass": _mass(straw.wall),
        "gas_mass": _mass(straw.gas),
        "is_uniform": geometry.field_map.is_uniform,
        "is_timed": is_timed,
        **{name: getattr(settings, name) for name in f"{_FLOAT_SETTINGS} {_WHOLE_SETTINGS}".split()},
        **dict.fromkeys(_OUTLIER_RULES, settings.drop_outliers),
    }
    model = np.zeros(1, MODEL)
    for name, value in values.items():
        model[name] = value
    model["scattering_scale"] *= slack
    if geometry.drift is not None:
        _add_drift(model, geometry.drift, fired)
    return model


def _add_drift(model: Records, drift: Drift, fired: float) -> None:
    radius, gas_radius = float(model["straw_radius"][0]), float(model["edge"][0])
    # A track that cuts only a short chord of gas may leave no ionisation there.
    softening = min(drift.ionisation_length**2 / radius, radius / 4)
    model["edge"], model["edge_blur"] = gas_radius - softening, np.hypot(_EDGE_BLUR, softening)
    if model["is_timed"][0]:
        model["drift"] = drift_table(drift, gas_radius)
    else:
        # Radii come from a window about two drift times long, and do not show which straws fired shortly before it.
        # A track crosses straws that are about twice as busy as the mean.
        model["recovering"] = min(fired * drift.dead_time / drift.times[-1], _MOST_RECOVERING)
        model["straw_efficiency"] *= 1 - model["recovering"]
