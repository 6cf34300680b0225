"""The stable shapes of a small molecule, from the energy of its two torsion angles.

In this toy model of pentane, each bond prefers trans (180°) or gauche (near ±60°), and
the chain's ends repel each other when they meet.
"""

import numpy as np

from parallel_index import local_minima

TORSION = [9.28, 12.16, -13.12, -3.06, 26.24, -31.5]  # kJ/mol, by powers of cos(angle - 180°)


def energy(degrees):
    bonds = np.polynomial.polynomial.polyval(-np.cos(np.radians(degrees)), TORSION).sum()
    clash = sum(np.exp(-np.sum((degrees - ends) ** 2) / 5000) for ends in ([50, 310], [310, 50]))
    return bonds + 12 * clash


result = local_minima(energy, [(0, 360), (0, 360)], xtol=1e-3)
print(result.message)
for i in np.flatnonzero(~result.on_boundary):  # the bounds are only where the circle was cut
    (first, second), value, share = result.xl[i], result.funl[i], result.basins.shares[i]
    print(f"{first:6.1f}° {second:6.1f}° {value:6.2f} kJ/mol, {share:4.0%} of all starting shapes")
print("(100°, 200°) relaxes to", result.xl[result.basins.assign([100, 200])].round(1))
