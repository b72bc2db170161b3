"""Constants. Lengths are in mm, energies in MeV, momenta in MeV/c, fields in tesla and angles in radians."""

# Momentum of a unit charge on a circle of 1 mm radius in 1 T.
MOMENTUM_PER_MM_TESLA = 0.299792458
ELECTRON_MASS = 0.51099895
LIGHT_SPEED = 299.792458  # mm/ns
