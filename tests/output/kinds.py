"""One of each kind of result, made from files in the current folder."""

from pathlib import Path

import numpy as np

import fastcount as fc

DETECTOR = fc.Detector(0.6, 0.1)


def write_inputs():
    rng = np.random.default_rng(0)
    tags = np.sort(rng.integers(0, 10**7, 300))
    means = [0, 0.3, 1, 2, 4, 7]
    probes = [fc.ClickDetector(2, 0.5).forward(fc.states.coherent(x)) * 1e5 for x in means]
    blinking = rng.poisson(rng.choice([0.3, 2], 300).repeat(10))
    files = {
        "run.csv": "m,count\n0,500\n1,300\n2,140\n3,40\n4,12\n5,4\n",
        "dark.csv": "m,count\n0,900\n1,95\n2,5\n",
        "dark.json": '{"0": 900, "1": 95, "2": 5}',
        "runs.csv": "m,low,high\n0,500,800\n1,300,150\n2,140,40\n3,40,9\n",
        "twins.csv": "m_a,m_b,count\n0,0,900\n0,1,30\n1,0,30\n1,1,40\n",
        "profile.csv": "1\n3\n2\n",
        "matrix.json": "[[1, 0.5, 0.25], [0, 0.5, 0.75]]",
        "tags.csv": "time (ps),channel\n" + "".join(f"{t},{i % 2}\n" for i, t in enumerate(tags)),
        "probes.csv": "mean,0,1,2\n"
        + "".join(
            f"{x},{a:.0f},{b:.0f},{c:.0f}\n" for x, (a, b, c) in zip(means, probes, strict=True)
        ),
        "pulses.csv": "\n".join(map(str, rng.poisson(0.8, 5000) + rng.normal(0, 0.1, 5000))),
        "shots.csv": "shot,count\n" + "".join(f"{i},{m}\n" for i, m in enumerate(blinking)),
    }
    traces = np.outer(rng.poisson(1, 200), np.r_[np.zeros(12), 9, 20, 12, 6, 3, np.zeros(7)])
    traces[0, 20] = 20
    np.savetxt("traces.csv", traces + rng.normal(100, 1, traces.shape), "%.1f", ",")
    for name, text in files.items():
        Path(name).write_text(text)


def everything(name, detector):
    counts = fc.read_counts(name)
    result = fc.reconstruct(counts, detector, intervals=True, cutoff=12)
    result.bounds = fc.bounds(counts, detector, weights=[1, 2], cutoff=12)
    result.nonclassicality = fc.nonclassicality(counts, detector)
    return result


def calibration(dark="dark.csv"):
    return fc.calibrate(fc.read_counts(dark), {1.2: fc.read_counts("run.csv")})


def pooled(function, **options):
    detectors = [calibration(), fc.Detector(0.2, 0.02)]
    return function(fc.read_counts("runs.csv"), detectors, pool=True, **options)


def of_run(function):
    return lambda: function(fc.read_counts("run.csv"), DETECTOR)


# Each with the files that it must not be saved over.
KINDS = {
    "result": (lambda: everything("run.csv", calibration()), ["run.csv", "dark.csv"]),
    "batch": (lambda: everything("runs.csv", DETECTOR), ["runs.csv"]),
    "mapped": (lambda: everything("runs.csv", [DETECTOR, calibration()]), ["runs.csv", "dark.csv"]),
    "part": (lambda: everything("runs.csv", DETECTOR)[1], ["runs.csv"]),
    "listed": (
        lambda: fc.reconstruct([fc.read_counts("run.csv"), fc.read_counts("dark.csv")], DETECTOR),
        ["run.csv", "dark.csv"],
    ),
    "pooled": (lambda: pooled(fc.reconstruct, intervals=True), ["runs.csv", "dark.csv"]),
    "pooled_moments": (lambda: pooled(fc.moments), ["runs.csv", "dark.csv"]),
    "moments": (of_run(fc.moments), ["run.csv"]),
    "uncertainty": (of_run(fc.uncertainty), ["run.csv"]),
    "bounds": (of_run(fc.bounds), ["run.csv"]),
    "nonclassicality": (of_run(fc.nonclassicality), ["run.csv"]),
    "calibration": (calibration, ["dark.csv", "run.csv"]),
    "calibration_from_json": (lambda: calibration("dark.json"), ["dark.json"]),
    "calibrated_detector": (lambda: calibration("dark.json").detector, ["dark.json", "run.csv"]),
    "profile": (lambda: fc.DeadTimeDetector(0.5, 0.1, 1, profile="profile.csv"), ["profile.csv"]),
    "matrix": (lambda: fc.MeasuredDetector("matrix.json"), ["matrix.json"]),
    "map": (lambda: fc.DetectorMap(calibration().detector, efficiency=[0.4, 0.5]), ["dark.csv"]),
    "listed_map": (lambda: fc.DetectorMap([DETECTOR, calibration()]), ["dark.csv"]),
    "tomography": (lambda: fc.tomography(*fc.read_probes("probes.csv")), ["probes.csv"]),
    "spectrum": (lambda: fc.fit_spectrum(fc.read_pulses("pulses.csv"), zero=0), ["pulses.csv"]),
    "of_spectrum": (
        lambda: fc.reconstruct(fc.fit_spectrum("pulses.csv"), DETECTOR),
        ["pulses.csv"],
    ),
    "drift": (lambda: fc.read_counts("shots.csv").drift, ["shots.csv"]),
    "drift_of_spectrum": (lambda: fc.fit_spectrum("pulses.csv").drift, ["pulses.csv"]),
    "widened": (lambda: everything("shots.csv", DETECTOR), ["shots.csv"]),
    "heights": (lambda: fc.pulse_heights("traces.csv"), ["traces.csv"]),
    "of_heights": (
        lambda: fc.fit_spectrum(fc.pulse_heights("traces.csv")._as_pulses()),
        ["traces.csv"],
    ),
    "arrivals": (lambda: fc.read_arrivals("tags.csv", span=1e-10), ["tags.csv"]),
    "correlation": (lambda: fc.correlate("tags.csv", (0, 1), 2e-7, 1e-8), ["tags.csv"]),
    "joint": (
        lambda: fc.reconstruct_joint(fc.read_joint("twins.csv"), [DETECTOR] * 2),
        ["twins.csv"],
    ),
    "fit": (lambda: fc.fit(fc.read_counts("run.csv"), calibration()), ["run.csv", "dark.csv"]),
    "fit_of_runs": (
        lambda: fc.fit(fc.read_counts("runs.csv"), DETECTOR, "thermal", separate=["mean"]),
        ["runs.csv"],
    ),
    "joint_fit": (lambda: fc.fit(fc.read_joint("twins.csv"), [DETECTOR] * 2), ["twins.csv"]),
    "joint_intervals": (
        lambda: fc.reconstruct_joint(
            fc.read_joint("twins.csv"),
            [calibration(), DETECTOR],
            intervals=True,
            noise_error=[0, 0.01],
        ),
        ["twins.csv", "dark.csv"],
    ),
    "joint_moments": (lambda: fc.joint_moments(fc.read_joint("twins.csv")), ["twins.csv"]),
}
