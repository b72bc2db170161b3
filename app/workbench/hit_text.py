"""Words for a hit's origin and side."""

from recon import Origin

_ORIGINS: dict[int, str] = {
    Origin.SIGNAL: "real",
    Origin.DELTA_RAY: "delta ray",
    Origin.PROTON: "proton",
    Origin.NEUTRON: "neutron",
    Origin.PHOTON: "photon",
    Origin.DECAY_LOW: "soft decay",
    Origin.DECAY_HIGH: "hard decay",
}


def origin_text(origin: int) -> str:
    return _ORIGINS.get(int(origin), "unknown")


def side_text(side: int) -> str:
    return "up" if side > 0 else "down" if side < 0 else ""
