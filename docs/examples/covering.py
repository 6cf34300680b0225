"""Certifies the cheapest pressure vessel: two integer variables, and three constraints."""

import numpy as np

import covering_mpi


def cost(x):
    shell, head, radius, length = x[0] / 16, x[1] / 16, x[2], x[3]  # plates come in 1/16 inch
    material = 0.6224 * shell * radius * length + 1.7781 * head * radius**2
    return material + shell**2 * (3.1661 * length + 19.84 * radius)


def requirements(x):
    """Both walls are thick enough, and the volume is large enough, where all are <= 0."""
    shell, head, radius, length = x[0] / 16, x[1] / 16, x[2], x[3]
    volume = np.pi * radius**2 * (length + 4 * radius / 3)
    return [0.0193 * radius - shell, 0.00954 * radius - head, 1 - volume / 1296000]


if __name__ == "__main__":
    result = covering_mpi.minimize(
        cost,
        [(1, 99), (1, 99), (10, 200), (10, 200)],
        constraints=requirements,
        integrality=[True, True, False, False],
    )
    print(result.message)
    print(f"x = {result.x.round(4)} costs {result.fun:.6f}")
    print(f"No design costs less than {result.lower_bound:.6f} ({result.nit} boxes)")
