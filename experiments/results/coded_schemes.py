"""Uniform 7-ASK, time sharing and CQAM at one net rate and length."""

import pasjax
from experiments.common import Experiment

experiment = Experiment(__doc__)
n, step_db, fer, frames = (400, 3.0, 0.1, 64) if experiment.quick else (6000, 0.1, 2e-3, 6000)
first_gaps = {pasjax.ask_link: 1.1, pasjax.time_sharing_link: 0.6, pasjax.cqam_link: 0.4}
curves = [
    experiment.follow_curve(build(p=7, n=n), gap_db, step_db, fer, frames, crossing=False)
    for build, gap_db in list(first_gaps.items())[: 1 if experiment.quick else None]
]
experiment.save_curves("coded_schemes", curves)
experiment.save_figure("coded_schemes", pasjax.plot_error_rates(curves, "snr", ber=False))
