"""The names of the steps of reconstruction, and the ways in which an event can end."""

from enum import IntEnum, StrEnum
from typing import Self


class Stage(StrEnum):
    """The paper's seven steps."""

    purpose: str

    RAW = "raw", "The hits as read"
    COMPTON = "compton", "Drops the lines of hits that Compton electrons leave"
    CALORIMETER = "calorimeter", "Keeps hits near helices that reach the calorimeter hit"
    TRACKER = "tracker", "Keeps hits near helices through tracker hits alone"
    RESTORE = "restore", "Takes back hits near the helix, and fits it to straw centres"
    DAF = "daf", "Anneals the drift radii, to drop background and choose sides"
    KALMAN = "kalman", "Fits the track with scattering and energy loss"

    def __new__(cls, name: str, purpose: str = "") -> Self:
        stage = str.__new__(cls, name)
        stage._value_, stage.purpose = name, purpose
        return stage

    @property
    def label(self) -> str:
        return "DAF" if self is Stage.DAF else self.value.capitalize()


class AddedStage(str):
    """The name of any other step. It stands wherever a Stage does."""

    purpose: str

    def __new__(cls, name: str, purpose: str = "") -> Self:
        stage = super().__new__(cls, name)
        stage.purpose = purpose
        return stage

    @property
    def value(self) -> str:
        return str(self)

    @property
    def label(self) -> str:
        return f"{self[:1].upper()}{self[1:]}".replace("_", " ")


StepName = Stage | AddedStage

SLICES = AddedStage("slices", "Cuts the pulse into time slices, and flags protons")
# With no field, these follow the raw stage.
ROAD = AddedStage("road", "Finds a straight road through the wires that fired")
SIDES = AddedStage("sides", "Tries both sides of each wire, for a line that touches the drift circles")
LINE = AddedStage("line", "Fits the line, and judges it")
LINE_STAGES = (Stage.RAW, ROAD, SIDES, LINE)
_ADDED = AddedStage("added_step")


class Status(IntEnum):
    """Why an event ended, and at which stage. Results files store these codes."""

    stage: StepName  # `Trace.last_step` names an added step

    ACCEPTED = 0, Stage.KALMAN
    NO_TIME_SLICE = 5, SLICES
    NO_DRIFT_MODEL = 6, SLICES
    BAD_EVENT = 10, Stage.RAW
    TOO_FEW_HITS = 11, Stage.RAW
    TOO_MANY_HITS = 12, Stage.RAW
    TOO_FEW_AFTER_COMPTON = 20, Stage.COMPTON
    NO_CALORIMETER_HELIX = 30, Stage.CALORIMETER
    CALORIMETER_SEARCH_BOUND = 31, Stage.CALORIMETER
    NO_TRACKER_HELIX = 40, Stage.TRACKER
    NO_CALORIMETER_MATCH = 41, Stage.TRACKER
    TRACKER_SEARCH_BOUND = 42, Stage.TRACKER
    NO_HELIX_AFTER_RESTORE = 50, Stage.RESTORE
    HELIX_FIT_FAILED = 51, Stage.RESTORE
    ANNEALING_CHI2 = 60, Stage.DAF
    ANNEALING_MOMENTUM = 61, Stage.DAF
    TOO_FEW_AFTER_ANNEALING = 62, Stage.DAF
    NO_SIDE_ASSIGNMENT = 70, Stage.KALMAN
    FIT_DIVERGED = 71, Stage.KALMAN
    TOO_FEW_ON_TRACK = 72, Stage.KALMAN
    CHI2 = 73, Stage.KALMAN
    FORWARD_BACKWARD = 74, Stage.KALMAN
    MOMENTUM_ERROR = 75, Stage.KALMAN
    UNEXPLAINED_STRAWS = 76, Stage.KALMAN
    HIGH_TAIL_RISK = 77, Stage.KALMAN
    WEAK_EVIDENCE = 78, Stage.KALMAN
    ENDED_BY_ADDED_STEP = 90, _ADDED
    ERROR_IN_ADDED_STEP = 91, _ADDED
    NO_ROAD = 100, ROAD
    ROAD_SEARCH_BOUND = 101, ROAD
    NO_LINE = 110, SIDES
    TOO_FEW_ON_LINE = 120, LINE
    LINE_CHI2 = 121, LINE
    UNEXPLAINED_WIRES = 122, LINE
    WEAK_LINE = 123, LINE

    def __new__(cls, code: int, stage: StepName = _ADDED) -> Self:
        status = int.__new__(cls, code)
        status._value_, status.stage = code, stage
        return status

    @property
    def label(self) -> str:
        """A few words for a table."""
        return self.name.lower().replace("_", " ").replace("chi2", "χ²").replace("compton", "Compton")
