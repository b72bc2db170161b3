"""The steps that use drift distances: the annealing filter and the Kalman fit."""
