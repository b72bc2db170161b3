"""The stages of reconstruction, and the ways in which an event can end."""

from enum import IntEnum, StrEnum


class Stage(StrEnum):
    RAW = "raw"
    COMPTON = "compton"
    CALORIMETER = "calorimeter"
    TRACKER = "tracker"
    RESTORE = "restore"
    DAF = "daf"
    KALMAN = "kalman"

    @property
    def label(self) -> str:
        return "DAF" if self is Stage.DAF else self.value.capitalize()


class Status(IntEnum):
    """Why an event ended. The tens digit is the stage, counted from 1. Results files store these codes."""

    ACCEPTED = 0
    BAD_EVENT = 10
    TOO_FEW_HITS = 11
    TOO_MANY_HITS = 12
    TOO_FEW_AFTER_COMPTON = 20
    NO_CALORIMETER_HELIX = 30
    CALORIMETER_SEARCH_BOUND = 31
    NO_TRACKER_HELIX = 40
    NO_CALORIMETER_MATCH = 41
    TRACKER_SEARCH_BOUND = 42
    NO_HELIX_AFTER_RESTORE = 50
    HELIX_FIT_FAILED = 51
    ANNEALING_CHI2 = 60
    ANNEALING_MOMENTUM = 61
    TOO_FEW_AFTER_ANNEALING = 62
    NO_SIDE_ASSIGNMENT = 70
    FIT_DIVERGED = 71
    TOO_FEW_ON_TRACK = 72
    CHI2 = 73
    FORWARD_BACKWARD = 74
    MOMENTUM_ERROR = 75
    UNEXPLAINED_STRAWS = 76
    HIGH_TAIL_RISK = 77
    WEAK_EVIDENCE = 78

    @property
    def stage(self) -> Stage:
        """The stage at which the event ended."""
        return list(Stage)[self.value // 10 - 1]

    @property
    def label(self) -> str:
        """A few words for a table."""
        return self.name.lower().replace("_", " ").replace("chi2", "χ²").replace("compton", "Compton")
