"""The default link at n = 6000 down to FER 1e-5, and the same link demapped once."""

import pasjax
from experiments.common import Experiment

experiment = Experiment(__doc__)
if experiment.quick:
    curves = [experiment.follow_curve(pasjax.cqam_link(n=400), 0.0, 2.5, 0.1, 64, crossing=False)]
else:
    curves = [
        experiment.follow_curve(pasjax.cqam_link(n=6000), 0.4, 0.2, 1e-5, 400_000, crossing=False),
        experiment.follow_curve(pasjax.cqam_link(n=6000, demapping="once"), 1.0, 0.1, 3e-3, 2000),
    ]
    print([curve.snr_at(1e-2) for curve in curves])
experiment.save_curves("error_floor", curves)
experiment.save_figure("error_floor", pasjax.plot_error_rates(curves, "gap"))
