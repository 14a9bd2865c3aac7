"""epiband. Its search for starting points is timed as part of its sampling."""

from common import NAMES, SAMPLER, SEED, SPECIFICATION, sampling, save
from epiband.data._progress import Progress
from epiband.fitting.posterior.density import Density
from epiband.fitting.posterior.nutpie_bridge import nutpie
from epiband.fitting.posterior.sampling import Sampler, sample
from problems import problem

chosen = problem(SPECIFICATION.stem)
Density(chosen, Progress())
nutpie()  # Imports are not sampling.
import scipy.optimize  # noqa: E402, F401

with sampling():
    points = sample(chosen, Sampler(**SAMPLER, retry=False), SEED).points
save({name: points[:, :, index] for index, name in enumerate(NAMES)} | {"z": points[:, :, len(NAMES) :]})
