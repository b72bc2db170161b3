"""A Hough transform in place of both searches.

A helix through the calorimeter hit has three parameters left: its radius, its turn rate, and its phase there.
On a grid of the three, each hit votes for every cell whose helix passes near its wire.
"""

import numpy as np

import recon


@recon.step(replaces=("calorimeter", "tracker"))
def hough(
    hits,
    road=recon.setting(30.0, "A hit votes for the helices that pass this near.", (1, 200), "mm"),
    votes_min=recon.setting(6.0, "Fewest votes in the highest cell.", (0, 200)),
    peaks=recon.setting(4, "Cells that become candidates.", (1, 50)),
):
    """Finds helices through the calorimeter hit by a Hough transform."""
    if not hits.clusters:
        return [hits.cut("calorimeter hits", 0, at_least=1)]
    end = hits.clusters[0]
    u, z, angle = hits.u[hits.kept], hits.z[hits.kept], hits.angle[hits.kept]
    radii = np.array([230, 260, 290, 320], np.float32)
    rates = -hits.settings.charge * np.linspace(1 / 300, 1 / 140, 80)
    phases = np.linspace(0, 2 * np.pi, 48, endpoint=False)

    # Over (rate, phase, hit): how far in u a helix of radius 1 has moved from the calorimeter hit.
    at_end = (phases[:, None] - angle).astype(np.float32)
    moved = np.cos(at_end + np.outer(rates, z - end.z).astype(np.float32)[:, None]) - np.cos(at_end)
    needed = (u - end.x * np.cos(angle) - end.y * np.sin(angle)).astype(np.float32)
    votes = np.array([np.maximum(1 - ((radius * moved - needed) / road) ** 2, 0).sum(axis=-1) for radius in radii])

    found = [hits.cut("votes in the highest cell", votes.max(), at_least=votes_min, setting="votes_min")]
    for _ in range(peaks):
        i, j, k = np.unravel_index(votes.argmax(), votes.shape)
        x0, y0 = end.x - radii[i] * np.cos(phases[k]), end.y - radii[i] * np.sin(phases[k])
        helix = hits.new_helix(x0, y0, radii[i], phases[k] - rates[j] * end.z, rates[j])
        # The cell is too coarse to pass for the helix itself, so hand over its hits, to which one is then fitted.
        found.append(hits.kept & (hits.distance(helix) < road))
        votes[:, max(j - 2, 0) : j + 3] = 0
    return found
