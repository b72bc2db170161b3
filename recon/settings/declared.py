"""Every setting of the reconstruction, declared once. The editor, settings files and the docs come from here."""

import dataclasses
import difflib
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache, partial
from math import radians

from recon.base.errors import InputError
from recon.detector.geometry import Geometry
from recon.settings.declaration import RETIRED, Declaration, Value, declare
from recon.settings.user_step import NamedStep, UserStep, check_together

PRESETS = ("tuned", "paper")

_particle, _raw, _compton = partial(declare, "Particle"), partial(declare, "Raw"), partial(declare, "Compton")
_slices = partial(declare, "Slices")
_search, _calorimeter = partial(declare, "Searches"), partial(declare, "Calorimeter")
_tracker, _restore, _daf = partial(declare, "Tracker"), partial(declare, "Restore"), partial(declare, "DAF")
_kalman, _material, _quality = partial(declare, "Kalman"), partial(declare, "Material"), partial(declare, "Quality")

_road, _sides, _line = partial(declare, "Road"), partial(declare, "Sides"), partial(declare, "Line")

# These no longer act, but files and programs may still set them. Their help says what took their place.
_retired = partial(declare, RETIRED)
_BY_DENSITY = "A hit's worth follows from the background around it, in any event."
_ONE_BUDGET = "`convincing_score` and `combinations_max` set the search's effort."
_UNTIL_NONE_CAN_WIN = "Helices are fitted until none can win, or `combinations_max` is spent."


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The cuts and switches of the reconstruction. `Settings()` is the `tuned` preset."""

    charge: int = _particle(-1, "Charge of the track: −1 for an electron, 1 for a positron.", choices=(-1, 1))
    both_charges: bool = _particle(False, "Seek tracks of the other charge too.")
    particle: str = _particle(
        "electron", "What a track is assumed to be, where times do not decide.", choices=("electron", "muon")
    )
    direction: str = _particle("downstream", "Which way it is assumed to fly.", choices=("downstream", "upstream"))
    identify: bool = _particle(
        True, "With times, weigh both particles in both directions, and fit the likeliest.", paper=False, first=False
    )
    deciding_odds: float = _particle(30.0, "A hypothesis is ruled out if another is so many times as likely.", (1, 1e9))
    tracks_max: int = _particle(1, "Most tracks sought in an event, or in each of its time slices.", (1, 20))
    p_min: float = _particle(72.0, "Lowest momentum sought.", (20, 500), "MeV/c", paper=94.0, first=94.0)
    p_max: float = _particle(114.0, "Highest momentum sought.", (20, 500), "MeV/c")
    pitch_min: float = _particle(radians(41.4), "Smallest angle to the beam sought.", (0.1, 1.4), "rad")
    pitch_max: float = _particle(radians(66.4), "Largest angle to the beam sought.", (0.1, 1.4), "rad")
    centre_max: float = _particle(400.0, "Largest |x| and |y| of the helix's axis.", (10, 2000), "mm")
    approach_max: float = _particle(
        170.0, "`stereo`: a helix must come this near the beam's axis.", (10, 2000), "mm", paper=2000.0, first=2000.0
    )

    proton_amplitude: float = _slices(4.5, "A hit with a larger deposit is flagged as a proton's.", (0, 1000), "keV")
    slice_core: float = _slices(48.0, "Hits are counted in a sliding window this long.", (10, 500), "ns")
    slice_significance_min: float = _slices(
        1.5, "With no cluster, that window must stand out from the pile-up around it by so many σ.", (0, 1000)
    )
    unaided_significance_min: float = _slices(0.8, "The same in an event that has no clusters at all.", (0, 1000))
    slice_energy_min: float = _slices(45.0, "A calorimeter cluster with this energy starts a slice.", (0, 500), "MeV")
    slice_length: float = _slices(100.0, "Length of a slice.", (20, 2000), "ns")
    slices_max: int = _slices(16, "Bound on the slices of one event.", (1, 200))

    hits_max: int = _raw(5000, "An event or time slice with more hits is not searched.", (100, 100_000))
    use_amplitude: bool = _raw(False, "Drop heavily ionising hits, if the file has amplitudes.")
    amplitude_max: float = _raw(15.0, "Largest energy deposit kept.", (0, 1000), "keV")
    use_along: bool = _raw(False, "Use the measured position along the wire, if the file has it.")
    along_road: float = _raw(80.0, "Largest distance along the wire between that and a helix.", (1, 2000), "mm")

    compton_rule: str = _compton(
        "lanes",
        "`straws` drops hits that repeat one straw number; `lanes`, hits that stay at one place in xy.",
        paper="straws",
        choices=("lanes", "straws", "off"),
    )
    compton_modules: int = _compton(6, "`straws`: modules in a grouping.", (2, 20))
    compton_hits_max: int = _compton(2, "`straws`: most hits with one straw number in a grouping.", (1, 20))
    lane_width: float = _compton(
        11.0, "`lanes`: how far in u a hit can be from another and share its lane.", (0, 100), "mm"
    )
    lane_modules_max: int = _compton(2, "`lanes`: most modules in a row that a lane may span.", (1, 20))
    placed_lane_modules_max: int = _compton(
        1, "`lanes`: the same, for hits with a position along their wire.", (1, 20), paper=20, first=20
    )
    lane_along: float = _compton(
        100.0, "`lanes`: largest distance along the wires within a lane.", (1, 2000), "mm", paper=2000.0, first=2000.0
    )
    lane_time: float = _compton(50.0, "`lanes`: largest difference in time within a lane or a pair.", (0, 2000), "ns")
    stereo_lanes: bool = _compton(True, "`lanes`: drop a lane at the limit too, if one in another view crosses it.")
    cluster_width_max: float = _compton(12.0, "`lanes`: widest run of neighbouring wires kept.", (0, 500), "mm")

    seeding: str = _search(
        "stereo",
        "`one_view` seeds from four points of one view and a fifth hit; `stereo`, from two stereo pairs.",
        paper="one_view",
        choices=("stereo", "one_view"),
    )
    search_length: float = _search(
        5000.0,
        "Of a longer tracker only this much is searched, and the fit follows the rest.",
        (500, 1e6),
        "mm",
        paper=1e6,
        first=1e6,
    )
    phase_step: float = _search(
        0.13,
        "Step of the grid in 1/R_L, as a phase over the tracker's length.",
        (0.02, 0.5),
        "rad",
        paper=0.1,
        first=0.1,
    )
    turn_rates_max: int = _search(1024, "Bound on the points of that grid.", (8, 8192))
    combinations_max: int = _search(
        6000,
        "A search's budget. A combination of hits takes 1; in `stereo`, a helix's fit 10 and a rival track's 200.",
        (10, 1_000_000),
        paper=150_000,
        first=20_000,
    )
    pair_gap: float = _search(60.0, "`stereo`: largest distance in z within a pair.", (1, 300), "mm")
    seed_road: float = _search(
        15.0, "`stereo`: half-width of the road in which a seed counts clusters.", (1, 100), "mm"
    )
    dropped_hit_worth: float = _search(
        0.6, "Most that a dropped hit counts for in a road, where a lone hit counts 1.", (0, 1), paper=0.0, first=0.4
    )
    miss_penalty: float = _search(
        1.3, "What a crossing with no hit takes from a helix's score.", (0, 10), paper=0.8, first=0.8
    )
    matches_min: int = _search(7, "Fewest crossings with a hit in the road (M).", (5, 100), paper=10)
    probability_min: float = _search(
        0.0, "Lowest binomial probability of M matches in N crossings.", (0, 1), paper=0.001
    )
    score_min: float = _search(-1.0, "Lowest score of a valid helix.", (-1000, 100), paper=-1000.0, first=3.0)
    convincing_score: float = _search(
        8.0,
        "`stereo`: the further its best helix scores above this, the sooner a search ends.",
        (-1000, 1000),
        paper=11.0,
    )

    use_calorimeter: bool = _calorimeter(True, "Use the calorimeter hit, if the event has one.")
    calorimeter_required: bool = _calorimeter(
        False, "End the event if no helix through the calorimeter hit is valid.", paper=True
    )
    calorimeter_road: float = _calorimeter(
        22.0, "Half-width of the road; in `stereo`, of a seed's.", (1, 200), "mm", paper=30.0, first=30.0
    )
    calorimeter_efficiency: float = _calorimeter(0.95, "Chance that a crossing has a hit in that road (ε).", (0.01, 1))

    tracker_road: float = _tracker(7.5, "Half-width of the road.", (1, 100), "mm")
    tracker_efficiency: float = _tracker(0.97, "Chance that a crossing has a hit in that road (ε).", (0.01, 1))
    calorimeter_match: float = _tracker(
        500.0, "Largest distance in xy from the helix to the calorimeter hit.", (1, 2000), "mm", paper=70.0
    )

    restore_road: float = _restore(10.0, "A hit this near the helix comes back.", (0, 100), "mm", paper=5.0)
    repeat_search: bool = _restore(False, "Search again with the restored hits, and average the helices.", paper=True)
    fit_reach: float = _restore(
        9.0, "A hit farther than this from a helix has no weight in its fit.", (3, 100), "mm", paper=12.0, first=12.0
    )

    start_temperature: float = _daf(50.0, "A in the schedule V (A / fⁿ + 1).", (0, 10_000))
    first_factor: float = _daf(2.0, "f of the first schedule.", (1.05, 10), paper=1.4)
    second_factor: float = _daf(3.0, "f of the second schedule.", (1.05, 10), paper=2.0)
    density_min: float = _daf(1e-8, "A hit whose two points have a lower density is rejected.", (0, 1), "1/mm")
    background_density: float = _daf(
        0.01, "Density with which background competes for a hit.", (0, 10), "1/mm", paper=0.0
    )
    annealing_tolerance: float = _daf(0.1, "Stop when χ² changes by less than this share.", (0, 1), paper=0.01)
    settle_temperature: float = _daf(
        2.0, "That rule holds only at or below this multiple of V: χ² can pause while hot.", (1, 10_001), paper=10_001.0
    )
    annealing_iterations: int = _daf(12, "Most iterations of one schedule.", (1, 200), paper=40)
    annealing_chi2_max: float = _daf(1000.0, "Give up when χ² passes this.", (1, 1e6))

    start_hits: int = _kalman(8, "Every choice of sides is tried for this many first hits.", (0, 12))
    start_chi2_max: float = _kalman(30.0, "Largest χ² of those first hits.", (0, 1000))
    branch_chi2_max: float = _kalman(16.0, "The worse side is followed too if it adds less χ².", (0, 1000), paper=10.0)
    branches_max: int = _kalman(16, "Bound on the choices of sides followed at once.", (1, 4096), paper=1024)
    choices_weighed: int = _kalman(
        8, "The best choices of sides from each direction that are fitted in full.", (1, 200)
    )
    doubtful_hits: int = _kalman(
        21, "A track with fewer hits is doubtful, as is one that kinks or fits badly.", (0, 200)
    )
    doubtful_effort: int = _kalman(
        3, "The refit of a doubtful track follows so many times as many choices.", (1, 20), paper=8, first=8
    )
    near_wire: float = _kalman(0.15, "No side is chosen for a hit with a smaller radius.", (0, 2), "mm", paper=0.0)
    drop_outliers: bool = _kalman(True, "Let the fit explain a hit as background.", paper=False)
    background_occupancy: float = _kalman(0.02, "Chance that background fires a straw.", (1e-4, 1))
    straw_efficiency: float = _kalman(0.97, "Chance that a straw sees a track that crosses it.", (0.5, 0.9999))
    pick_up_hits: bool = _kalman(
        True, "Offer the fit every hit along the track, even those dropped before.", paper=False
    )
    refits: int = _kalman(2, "Most times that the track is fitted again along its own path.", (0, 10), paper=0)
    pickup_road: float = _kalman(2.5, "A hit is picked up if its straw is this near the track.", (0, 50), "mm")
    use_straw_edges: bool = _kalman(
        True,
        "Use the fact that the track passed inside the straws that fired and outside the silent ones.",
        paper=False,
    )
    weigh_explanations: bool = _kalman(
        True, "Take the momentum from all good choices of sides and kinks, not just the best.", paper=False
    )
    peak_width: float = _kalman(
        0.15,
        "Their peak is taken, smoothed over this width; 0 takes their median.",
        (0, 2),
        "MeV/c",
        paper=0.0,
        first=0.0,
    )

    own_path_length: bool = _material(True, "Use the track's own path through each straw, not the mean.")
    scattering_scale: float = _material(1.1, "Factor on Highland's scattering angle.", (0, 10), paper=1.0)
    stopping_power: float = _material(1.61, "Typical energy loss, at Z/A = 1/2.", (0, 10), "MeV cm²/g", paper=1.55)
    straggling: float = _material(0.7, "Spread of the loss in one straw, as a share of it.", (0, 10))
    hard_scatter_rate: float = _material(
        1.0, "Factor on the chance of one hard scatter; 0 allows none.", (0, 2), paper=0.0
    )
    hard_loss_rate: float = _material(
        1.0, "Factor on the chance of one large energy loss; 0 allows none.", (0, 10), paper=0.0
    )

    track_hits_min: int = _quality(12, "Fewest hits on the track.", (6, 100), paper=9)
    chi2_max: float = _quality(1000.0, "Largest χ².", (0, 1000), paper=70.0)
    chi2_per_ndf_max: float = _quality(3.0, "Largest χ² for each degree of freedom.", (0, 1000), paper=1000.0)
    forward_backward_max: float = _quality(0.7, "Largest difference of the two filters' momenta.", (0, 100), "MeV/c")
    p_err_max: float = _quality(0.7, "Largest error of the momentum.", (0, 100), "MeV/c", paper=100.0, first=0.5)
    core_spread_max: float = _quality(
        10.0, "Largest spread of the momentum within half `high_tail` of its value.", (0, 10), "MeV/c", first=0.161
    )
    unexplained_max: float = _quality(
        0.3, "Largest share of the straws crossed that give the track no hit.", (0, 1), paper=1.0, first=0.2
    )
    outside_evidence: bool = _quality(
        True, "Count the calorimeter hit and the way back to the target in the evidence.", paper=False, first=False
    )
    evidence_min: float = _quality(
        38.0,
        "Lowest ln of the likelihood of the track over that of background alone.",
        (-1000, 1000),
        paper=-1000.0,
        first=34.0,
    )
    pulse_evidence_min: float = _quality(
        50.0,
        "The same in a whole pulse, where part of a slower track can pass for a short, fast one.",
        (-1000, 1000),
        paper=-1000.0,
        first=-1000.0,
    )
    high_tail: float = _quality(0.7, "A momentum this much too high is in the high tail.", (0.01, 10), "MeV/c")
    high_tail_risk_max: float = _quality(
        0.018, "Largest chance of that, by the fit's own estimate.", (0, 1), paper=1.0, first=0.012
    )

    lines_max: int = _road(4, "Most straight tracks sought in an event.", (1, 20))
    line_hits_min: int = _road(4, "Fewest hits on a road, and on a line.", (3, 100))
    road_seeds_max: int = _road(200, "Bound on the pairs of hits from which a road is followed.", (1, 100_000))
    line_time_slack: float = _road(
        5.0, "A road's times may span the longest drift and this much more.", (0, 5000), "ns"
    )

    line_fit: str = _sides(
        "circles",
        "`circles` fits the drift circles; `centres` only the wires, for a detector that is not yet calibrated.",
        choices=("circles", "centres"),
    )
    line_sigma_added: float = _sides(0.0, "Added in quadrature to the error of every hit.", (0, 50), "mm")
    line_branches_max: int = _sides(32, "Bound on the choices of sides followed at once.", (1, 512))
    line_occupancy: float = _sides(0.02, "Chance that background fires a wire near a track.", (1e-5, 0.5))
    line_efficiency: float = _sides(0.9, "Chance that a wire not known to be dead sees a track.", (0, 0.9999))
    trigger_time_known: bool = _sides(False, "Every track comes at `trigger_time`. Otherwise its t₀ is free.")
    trigger_time: float = _sides(0.0, "When a track passes its first hit.", (-1e12, 1e12), "ns")
    trigger_sigma: float = _sides(1.0, "By how much that varies.", (0, 1000), "ns")

    line_chi2_per_ndf_max: float = _line(4.0, "Largest χ² for each degree of freedom.", (0, 1000))
    line_unexplained_max: float = _line(0.5, "Largest share of the wires crossed that give the line no hit.", (0, 1))
    line_evidence_min: float = _line(
        5.0, "Lowest ln of the likelihood of the line over that of background alone.", (-1000, 1000)
    )
    other_sides_min: float = _line(0.05, "Another choice of sides is offered if it has this chance.", (0, 1))

    crowded_share: float = _retired(0.04, _BY_DENSITY, (0, 1), paper=1.0, first=1.0)
    crowded_lane_width: float = _retired(6.0, _BY_DENSITY, (0, 100), "mm")
    pairs_max: int = _retired(4000, _ONE_BUDGET, (10, 100_000))
    seed_share: float = _retired(0.2, _ONE_BUDGET, (0.001, 1), paper=1.0, first=1.0)
    spare_combinations_max: int = _retired(250, _ONE_BUDGET, (10, 1_000_000))
    spare_score_min: float = _retired(6.0, "`score_min` holds for every search.", (-1000, 100))
    seed_fits: int = _retired(24, _ONE_BUDGET, (1, 500))
    thorough_seed_fits: int = _retired(150, _ONE_BUDGET, (1, 2000))
    crowded_seed_fits: int = _retired(12, _ONE_BUDGET, (1, 2000))
    candidates_fitted: int = _retired(3, _UNTIL_NONE_CAN_WIN, (1, 10), paper=1)
    second_look_evidence: float = _retired(56.0, _UNTIL_NONE_CAN_WIN, (-1000, 1000), paper=-1000.0, first=-1000.0)

    steps: tuple[UserStep, ...] = ()  # the user's own; see `with_steps`
    step_values: tuple[tuple[str, Value], ...] = ()  # of their settings, where not the default
    named_steps: tuple[NamedStep, ...] = ()  # that a stored file names. They do not run.

    def __post_init__(self) -> None:
        if self.steps or self.step_values:
            self._settle_steps()
        for declaration in self.declarations():
            object.__setattr__(self, declaration.name, declaration.checked(getattr(self, declaration.name)))
        for low, high in (("p_min", "p_max"), ("pitch_min", "pitch_max")):
            if getattr(self, low) >= getattr(self, high):
                raise InputError(
                    f"Setting {low} ({getattr(self, low):g}) must be below {high} ({getattr(self, high):g})"
                )

    def _settle_steps(self) -> None:
        """Their settings become attributes like the rest."""
        check_together(self.steps)
        given, declared = dict(self.step_values), [item for step in self.steps for item in step.declarations]
        values = {item.name: item.checked(given.get(item.name, item.tuned)) for item in declared}
        changed = tuple((item.name, values[item.name]) for item in declared if values[item.name] != item.tuned)
        vars(self).update(values, step_values=changed, steps=tuple(self.steps))

    def __hash__(self) -> int:
        return self._hash

    @cached_property
    def _hash(self) -> int:
        """Kept, since tables are looked up by the settings for every event. Text hashes differently in each process."""
        return hash(tuple(value for value in self.as_dict().values() if not isinstance(value, str)))

    @staticmethod
    @cache
    def declarations() -> tuple[Declaration, ...]:
        """Those of the built-in steps."""
        fields = (field for field in dataclasses.fields(Settings) if field.metadata)
        return tuple(field.metadata["declaration"]._replace(name=field.name) for field in fields)

    def all_declarations(self) -> tuple[Declaration, ...]:
        """Those of the user's steps, named STEP.PARAMETER, and then the built-in ones."""
        return (*(item for step in self.steps for item in step.declarations), *self.declarations())

    @property
    def turning(self) -> int:
        """The charge of a downstream particle that turns as the one sought does."""
        return self.charge if self.direction == "downstream" else -self.charge

    @property
    def notes(self) -> tuple[str, ...]:
        """One for each setting that no longer acts, and has a value of the user's own."""
        return tuple(
            f"The setting {item.name} no longer acts. {item.help.replace('`', '')}"
            for item in self.declarations()
            if item.is_retired and getattr(self, item.name) not in (item.tuned, item.paper, item.first)
        )

    @property
    def plain(self) -> "Settings":
        """Without the user's steps."""
        return self._without_steps if self.steps or self.named_steps else self

    @cached_property
    def _without_steps(self) -> "Settings":
        return dataclasses.replace(self, steps=(), step_values=(), named_steps=())

    def with_steps(self, steps: Iterable[UserStep]) -> "Settings":
        """With these steps in place of its own. They take the values that it holds under their names.

        A value gives way if its default has changed, since the user has then edited the step, or if it no longer fits.
        """
        steps = tuple(steps)
        if not steps and not self.steps:
            return self
        check_together(steps)
        before, names = {item.name: item.tuned for item in self.all_declarations()}, {step.name for step in steps}
        held = {f"{step.name}.{name}": value for step in self.named_steps for name, value in step.values}
        held, values = held | dict(self.step_values), []
        for item in (item for step in steps for item in step.declarations):
            if item.name in held and before.get(item.name, item.tuned) == item.tuned:
                with suppress(InputError):
                    values.append((item.name, item.checked(held[item.name])))
        named = tuple(step for step in self.named_steps if step.name not in names)
        return dataclasses.replace(self, steps=steps, step_values=tuple(values), named_steps=named)

    def with_steps_of(self, other: "Settings") -> "Settings":
        """With the other's steps, their values, and the steps that it names."""
        return dataclasses.replace(
            self, steps=other.steps, step_values=other.step_values, named_steps=other.named_steps
        )

    @staticmethod
    @cache
    def preset(name: str) -> "Settings":
        """`tuned`, or `paper` for the published cuts."""
        if name not in PRESETS:
            raise InputError(f"There is no preset {name!r}; choose {' or '.join(PRESETS)}")
        return Settings().replace(**{item.name: getattr(item, name) for item in Settings.declarations()})

    @staticmethod
    @cache
    def first_release(name: str) -> "Settings":
        """A preset as it acted in the first release. Settings stored by that release start from it."""
        changed = {item.name: item.first for item in Settings.declarations() if item.first is not None}
        return Settings.preset(name).replace(**changed) if name == "tuned" else Settings.preset(name)

    @staticmethod
    @lru_cache(maxsize=16)
    def for_geometry(geometry: Geometry, name: str = "tuned") -> "Settings":
        """A preset for this detector: `tuned` takes the values that the geometry names."""
        try:
            retired = {item.name for item in Settings.declarations() if item.is_retired}  # older files record some
            values = {key: value for key, value in geometry.settings.items() if key not in retired}
            return Settings.preset(name).replace(**values if name == "tuned" else {})
        except InputError as error:
            raise InputError(f"The settings of geometry {geometry.name} cannot be used: {error}") from error

    def replace(self, /, **changes: object) -> "Settings":
        """A copy with these values. A wrong name or value raises InputError."""
        known = self.as_dict()
        for name in changes.keys() - known.keys():
            hint = "".join(f"; did you mean {near}?" for near in difflib.get_close_matches(name, known, 1))
            raise InputError(f"There is no setting {name!r}{hint}")
        if own := {name: changes.pop(name) for name in list(changes) if "." in name}:
            changes["step_values"] = tuple((dict(self.step_values) | own).items())
        return dataclasses.replace(self, **changes)  # type: ignore[arg-type]

    def as_dict(self) -> dict[str, Value]:
        return {item.name: getattr(self, item.name) for item in self.all_declarations()}

    def changes_from(self, other: "Settings") -> dict[str, Value]:
        """The values here that differ in `other`, or from their defaults where it lacks their step."""
        theirs = {item.name: getattr(other, item.name, item.tuned) for item in self.all_declarations()}
        return {name: value for name, value in self.as_dict().items() if value != theirs[name]}

    def nearest_preset(self) -> str:
        return min(PRESETS, key=lambda name: len(self.changes_from(Settings.preset(name))))
