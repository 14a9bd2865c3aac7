from ._backtest import backtest as backtest
from ._compare import compare as compare
from ._examples import EXAMPLES as EXAMPLES
from ._examples import example as example
from ._fit import fit as fit
from ._regions import fit_regions as fit_regions
