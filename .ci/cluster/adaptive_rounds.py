"""The rounds that an adaptive integral takes on many groups, for exact spectra at 300 K.

    python .ci/cluster/adaptive_rounds.py

The ranks are simulated: in a round each group solves at most one frequency.
"""

import math
from dataclasses import replace

import numpy as np

import mpifsc
from mpifsc.analytic import sphere_emission, sphere_pair
from mpifsc.run.schedule import schedule_of
from mpifsc.spectral.quadrature import integrate

GROUPS = (1, 8, 32, 128)
LEAST_GAIN = 1.5
# The material, the radius and, for a pair, the gap in µm.
CASES = (("SiC", 0.5, 0.5), ("SiO2", 0.5, 0.5), ("gold", 1.0, None), ("SiC", 3.0, None))


def simulate(material, radius, gap, groups):
    """The rounds, the frequencies and the powers."""
    body = {"name": "A", "shape": "sphere", "radius": radius, "material": material}
    schedule = schedule_of(mpifsc.job_from_dict({"bodies": [body | {"temperature": 300}]}))
    schedule = replace(schedule, batch_size=schedule.workload.batch_size(groups))
    samples, rounds = {}, 0
    while batch := schedule.next_batch(samples):
        omegas = np.array(batch)
        epsilon = schedule.materials[0].epsilon(omegas)
        if gap is None:
            phi = sphere_emission(omegas, radius, epsilon)[:, None]
        else:
            phi = np.transpose(sphere_pair(omegas, radius, gap, epsilon, tolerance=1e-4))
        samples.update(zip(batch, phi, strict=True))
        rounds += math.ceil(len(batch) / groups)
    integrals = integrate(list(samples), list(samples.values()), 300, 0, schedule.survey)
    return rounds, len(samples), integrals.power


for case in CASES:
    runs = {groups: simulate(*case, groups) for groups in GROUPS}
    spread = max(np.abs(power / runs[1][2] - 1).max() for *_, power in runs.values())
    counts = ", ".join(f"{rounds} ({count}) on {n}" for n, (rounds, count, _) in runs.items())
    print(f"{case}: rounds (frequencies) {counts}; the powers differ by {spread:.1e}", flush=True)
    assert runs[32][0] >= LEAST_GAIN * runs[128][0]
    assert spread < 1e-3
