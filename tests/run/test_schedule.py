"""The frequencies of an adaptive job on any number of groups, with the ranks simulated."""

import math
from dataclasses import replace

import numpy as np
import pytest
from fake_solver import spectrum, sweep_of, write_job

import mpifsc
from mpifsc.materials.library import builtin
from mpifsc.parallel.machine import Machine
from mpifsc.parallel.world import World
from mpifsc.run.planning import arrange
from mpifsc.run.preflight import preflight
from mpifsc.run.schedule import schedule_of
from mpifsc.spectral.quadrature import integrate


def two_particles(omega):
    epsilon = builtin("SiC").epsilon(omega)
    dipole, quadrupole = (epsilon.imag / abs(epsilon + pole) ** 2 for pole in (2, 1.5))
    return np.stack([dipole * (omega / 1e15) ** 3, 1e-9 * (dipole + quadrupole / 3) ** 2], -1)


def simulate(job, groups, phi_at):
    """The rounds in which each group solves at most one frequency, the samples, and the powers."""
    schedule = schedule_of(job)
    schedule = replace(schedule, batch_size=schedule.workload.batch_size(groups))
    samples, sizes = {}, []
    while batch := schedule.next_batch(samples):
        samples.update(zip(batch, phi_at(np.array(batch)), strict=True))
        sizes.append(len(batch))
    integrals = integrate(list(samples), list(samples.values()), 300, 280, schedule.survey)
    return sum(math.ceil(size / groups) for size in sizes), sizes, integrals


@pytest.mark.parametrize("phi_at", [two_particles, spectrum])
def test_more_groups_finish_sooner_with_the_same_integral(tmp_path, phi_at):
    job = mpifsc.load_job(write_job(tmp_path, None))
    runs = {groups: simulate(job, groups, phi_at) for groups in (1, 32, 128, 1500)}
    assert runs[32][0] >= 1.5 * runs[128][0]
    for groups, (_, sizes, integrals) in runs.items():
        assert sizes[0] >= groups or groups == 32
        assert np.all(integrals.relative_error <= 1e-3)
        np.testing.assert_allclose(integrals.power, runs[1][2].power, rtol=1e-3)


def test_a_written_limit_holds_on_any_number_of_groups(tmp_path):
    job = mpifsc.load_job(write_job(tmp_path, None, "[integral]\nmax_frequencies = 200"))
    _, sizes, integrals = simulate(job, 1000, two_particles)
    assert sum(sizes) <= 200
    assert np.all(integrals.relative_error <= 1e-3)


def test_the_integral_stops_short_of_what_the_method_refuses(tmp_path, monkeypatch):
    def refusal(scene, request, omegas):
        return "too high" if max(omegas) > 5.5e14 else None

    monkeypatch.setattr("mpifsc.flux.triangles.method.refusal", refusal)
    schedule, samples = schedule_of(mpifsc.load_job(write_job(tmp_path, None))), {}
    while batch := schedule.next_batch(samples):
        samples.update({omega: np.array([(omega / 1e15) ** 6]) for omega in batch})
    assert 5e14 < max(samples) < 5.5e14
    assert schedule.obstacles() == ["too high"]


def test_the_noise_between_nested_bodies_of_revolution_is_not_chased():
    bodies = [
        {"name": name, "shape": "sphere", "radius": radius, "material": "SiC", "temperature": 300}
        for name, radius in (("core", 0.1), ("shell", 0.2))
    ]
    job, random = mpifsc.job_from_dict({"bodies": bodies}), np.random.default_rng(0)

    def phi_at(omegas):
        phi = np.zeros((len(omegas), 1, 2, 3))
        phi[:, 0, 0, 1] = phi[:, 0, 1, 0] = random.uniform(1, 2, len(omegas))
        phi[:, 0, 1, 2] = spectrum(omegas)
        return phi

    assert job.request.method == "revolution"
    assert sum(simulate(job, 8, phi_at)[1]) < 120


def test_a_hot_layer_widens_the_range_and_brings_its_resonances(tmp_path):
    path = write_job(tmp_path, None)
    alone = schedule_of(mpifsc.load_job(path))
    text = path.read_text().replace('"A"', '"A"\ntranslate = [0, 0, 1]')
    path.write_text(text + '[[layers]]\nname = "wafer"\nmaterial = "SiO2"\ntemperature = 600\n')
    above = schedule_of(mpifsc.load_job(path))
    assert above.known_omegas[-1] == pytest.approx(2 * alone.known_omegas[-1])
    assert above.survey.shape[1] > alone.survey.shape[1]


def test_preflight_refuses_what_no_machine_can_do_and_warns_of_this_one(tmp_path, monkeypatch):
    job = mpifsc.load_job(write_job(tmp_path))
    assert preflight(job) == ()
    monkeypatch.setenv("SLURM_MEM_PER_NODE", "1")
    assert "not enough memory" in preflight(job)[0]
    with pytest.raises(mpifsc.InputError, match=r"job\.toml: .* wavelengths long"):
        preflight(replace(job, omegas=np.array([1e14, 2e16])))


def test_a_result_too_large_to_give_to_every_rank_is_refused_first(tmp_path, monkeypatch):
    """Rank 0 has room for all the maps, but the other ranks of its node have not."""
    job = mpifsc.load_job(write_job(tmp_path, 500, sweep_of(100) + "[outputs]\nmaps = true"))
    schedule, world = schedule_of(job), World(None)
    world.size = 64
    machine = Machine.imagined(64, 1, 20 * schedule.stored_bytes, 64)
    monkeypatch.setattr(Machine, "of", lambda _: machine)
    assert arrange(world, schedule, 500, 1, 1, is_for_all=True).fits
    with pytest.raises(mpifsc.InputError, match=r"every rank a result of .* give an output file"):
        arrange(world, schedule, 500, 1, 1, is_in_memory=True, is_for_all=True)
